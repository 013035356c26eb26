//! A tool made ready to call.

use std::sync::Arc;

use serde_json::{Map, Value};
use toolplane_catalog::settings::Settings;
use toolplane_catalog::{Tool, ToolGroup};

use super::arguments::{Arguments, Validator};
use super::backend::Backend;
use super::paging::Paging;
use super::schema::Schema;
use crate::error::Error;

/// The approximate size of a prepared tool without its schemas, in bytes.
const BASE_WEIGHT: usize = 4 << 10;

/// The compiled validator and backend of one tool.
pub struct Prepared {
    group: Arc<ToolGroup>,
    /// Indexes into `group`, which `new` has checked.
    tool: usize,
    settings: usize,
    validator: Validator,
    pub(super) paging: Option<Paging>,
    pub(super) backend: Backend,
}

impl Prepared {
    pub fn new(group: Arc<ToolGroup>, position: usize) -> Result<Self, Error> {
        let found = group.tools.get(position).and_then(|tool| Some((tool, group.settings_of(tool)?)));
        let (tool, settings) = found.ok_or_else(|| Error::configuration("the catalog lacks its settings"))?;
        let schema = Schema::new(&group, tool)?;
        Ok(Self {
            tool: position,
            settings: tool.settings,
            paging: Paging::new(&group, tool, settings, &schema),
            backend: Backend::new(&group, tool, settings, &schema)?,
            validator: Validator::new(&tool.request, settings, schema),
            group,
        })
    }

    /// An estimate of the bytes that this holds, without the group.
    pub fn weight(&self) -> usize {
        BASE_WEIGHT + self.validator.weight() + self.backend.weight()
    }

    pub fn tool(&self) -> &Tool {
        &self.group.tools[self.tool]
    }

    pub fn settings(&self) -> &Settings {
        &self.group.settings[self.settings]
    }

    /// Drops nulls, fills in defaults, coerces strings, and checks the outcome against the uncut schema.
    pub fn validate(&self, mut arguments: Map<String, Value>) -> Result<Arguments, Error> {
        if let Some(paging) = &self.paging {
            paging.set_page_size(&mut arguments);
        }
        self.validator.validate(arguments)
    }
}
