//! Gives the inputs of a request their names, and applies the settings that add or hide some.

use serde_json::{Value, json};
use toolplane_catalog::UpstreamAuth;
use toolplane_catalog::schema::Types;
use toolplane_catalog::settings::{HiddenArgument, Pagination, PaginationType};

use crate::call_settings::LayeredSettings;
use crate::model::{Input, Place, Request, Source};
use crate::naming::{name_arguments, safe_argument_name};
use crate::refs::Refs;

/// An input of a request, under the name that callers use for it.
pub(crate) struct Argument<'a> {
    pub(crate) name: String,
    pub(crate) input: Input<'a>,
    pub(crate) is_hidden: bool,
}

/// All the arguments of one tool.
pub(crate) struct Arguments<'a> {
    pub(crate) all: Vec<Argument<'a>>,
    /// The hidden arguments that apply, each under its argument's name.
    pub(crate) hidden: Vec<HiddenArgument>,
    /// The hidden arguments, named as the user wrote them, that match an input or that a template reads.
    pub(crate) placed: Vec<&'a str>,
    pub(crate) is_paged: bool,
}

impl<'a> Arguments<'a> {
    /// Takes the inputs out of `request`, drops those that a credential fills, and adds those for pagination.
    pub(crate) fn of(
        request: &mut Request<'a>,
        method: &str,
        layers: &LayeredSettings<'a>,
        auth: Option<&UpstreamAuth>,
    ) -> Self {
        let mut inputs = std::mem::take(&mut request.inputs);
        let is_filled = |input: &Input| layers.hidden_arguments().iter().any(|hidden| is_named(input, &hidden.name));
        inputs.retain(|input| {
            !auth.is_some_and(|auth| credential_sets(auth, input)) && (!input.reserved || is_filled(input))
        });

        let default_place = if request.hand_written && request.body.is_some() { Place::Field } else { Place::QUERY };
        let pagination = layers.pagination().filter(|pagination| {
            layers.is_own(|call| &call.pagination) || is_listing(pagination, method, &request.path, &inputs)
        });
        if let Some(pagination) = pagination {
            add_paging(pagination, default_place, &mut inputs);
        }

        let names = name_arguments(&inputs);
        let all = names.into_iter().zip(inputs).map(|(name, input)| Argument { name, input, is_hidden: false });
        let mut arguments =
            Self { all: all.collect(), hidden: Vec::new(), placed: Vec::new(), is_paged: pagination.is_some() };
        for hidden in layers.hidden_arguments() {
            arguments.hide(hidden, request, layers, default_place);
        }
        arguments
    }

    /// Converts a hidden argument's string value, such as "5", to the type of its body field if that takes no string. A
    /// caller's value is converted in the same way.
    pub(crate) fn coerce_constants(&mut self, refs: &'a Refs<'a>) {
        for HiddenArgument { name, value, .. } in &mut self.hidden {
            let in_body = |argument: &&Argument| argument.name == *name && argument.input.place <= Place::Field;
            let Some(argument) = self.all.iter().find(in_body) else { continue };
            let merged = refs.merged(argument.input.schema.written());
            let of_branches = merged.alternatives().map(|branch| branch.types()).reduce(|a, b| a | b);
            let types = merged.types() & of_branches.unwrap_or(Types::ANY);
            let text = value.as_ref().and_then(Value::as_str).filter(|_| !types.contains(Types::STRING));
            let parsed = text.and_then(|text| serde_json::from_str(text).ok());
            if let Some(parsed) = parsed.filter(|parsed| types.contains(Types::of_value(parsed))) {
                *value = Some(parsed);
            }
        }
    }

    /// Hides every input of that name. If one stayed visible in another location, a caller could still choose the
    /// value.
    fn hide(&mut self, hidden: &'a HiddenArgument, request: &Request, layers: &LayeredSettings, default_place: Place) {
        let is_meant = |argument: &Argument| argument.name == hidden.name || argument.input.has_wire_name(&hidden.name);
        let is_open = request.undeclared.is_some();
        let can_add = layers.is_own(|call| &call.hidden_arguments) && (request.hand_written || is_open);
        if can_add && !self.all.iter().any(is_meant) {
            let input = Input::new(
                &hidden.name,
                if request.body.is_some() { Place::Field } else { default_place },
                Source::ANY,
            );
            self.all.push(Argument { name: hidden.name.clone(), input, is_hidden: false });
        }
        let mut names = Vec::new();
        for argument in self.all.iter_mut().filter(|argument| !argument.is_hidden && is_meant(argument)) {
            argument.is_hidden = true;
            names.push(argument.name.clone());
        }
        let is_read = layers.reads(&hidden.name);
        self.placed.extend((is_read || !names.is_empty()).then_some(hidden.name.as_str()));
        // A hidden argument that matches no input is not sent. It is still listed, so that a template can read it and a
        // caller cannot pass it as an undeclared argument.
        if (is_read || is_open)
            && !names.contains(&hidden.name)
            && self.hidden.iter().all(|known| known.name != hidden.name)
        {
            names.push(hidden.name.clone());
        }
        self.hidden.extend(names.into_iter().map(|name| HiddenArgument { name, ..hidden.clone() }));
    }
}

/// Whether an operation seems to return a list, so that the default pagination applies to it. A `limit` in the body of
/// a write does not count, since it is more likely data to store.
fn is_listing(pagination: &Pagination, method: &str, path: &str, inputs: &[Input]) -> bool {
    let pages = |input: &Input| {
        let is_position = is_named(input, pagination.offset_param());
        match input.place {
            Place::Field | Place::Body if method != "GET" => is_position && matches!(method, "POST" | "QUERY"),
            _ => is_position || is_named(input, pagination.limit_param()),
        }
    };
    let is_item = path.trim_end_matches('/').rsplit('/').next().is_some_and(|segment| segment.contains('{'));
    (method == "GET" && !is_item) || inputs.iter().any(pages)
}

fn is_named(input: &Input, name: &str) -> bool {
    input.has_wire_name(name) || safe_argument_name(input.label) == name
}

/// Whether the credential is sent under the same name and in the same location as this input.
fn credential_sets(auth: &UpstreamAuth, input: &Input) -> bool {
    let is_at = |place, name: &str| input.place == place && input.has_wire_name(name);
    match auth {
        UpstreamAuth::ApiKey { location, name, .. } => is_at(Place::of_key(*location), name),
        UpstreamAuth::Headers(headers) => headers.iter().any(|header| is_at(Place::HEADER, &header.name)),
        _ => is_at(Place::HEADER, "authorization"),
    }
}

/// Adds the limit and position arguments that the operation does not declare itself.
fn add_paging<'a>(pagination: &'a Pagination, place: Place, inputs: &mut Vec<Input<'a>>) {
    let limit = inputs.iter_mut().find(|input| is_named(input, pagination.limit_param()));
    match limit {
        Some(limit) => limit.required &= pagination.default_limit.is_none(),
        None => inputs.push(Input::new(pagination.limit_param(), place, Source::Made(limit_schema(pagination)))),
    }
    if !inputs.iter().any(|input| is_named(input, pagination.offset_param())) {
        let schema = match pagination.kind {
            PaginationType::Offset => {
                json!({"type": "integer", "minimum": 0, "description": "How many items to skip."})
            }
            // There is no minimum: a model would take it for the number of the first page, which may be 0 or 1.
            PaginationType::Page => json!({"type": "integer", "description": "The number of the page."}),
            PaginationType::Cursor | PaginationType::Link => {
                json!({"type": "string", "description": "Where to go on, as the last result says. Leave out at first."})
            }
        };
        inputs.push(Input::new(pagination.offset_param(), place, Source::Made(schema)));
    }
}

/// The schema has no `maximum`, since the proxy lowers a limit that is too large instead of refusing it.
fn limit_schema(pagination: &Pagination) -> Value {
    let most = pagination.max_limit.map(|most| format!(", at most {most}")).unwrap_or_default();
    let mut schema =
        json!({"type": "integer", "minimum": 1, "description": format!("How many items to return{most}.")});
    if let Some(default) = pagination.default_limit {
        schema["default"] = default.into();
    }
    schema
}
