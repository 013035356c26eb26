//! Finds what makes an API hard for agents to use, and gives it a score.

mod invalid;
mod operations;
#[cfg(test)]
mod tests;

use serde::Serialize;
use toolplane_catalog::ToolGroup;

use crate::compilation::{MAX_TOKENS, Warning};
use crate::document::Document;
use crate::lenient;

/// OpenAI and VS Code accept at most this many tools in one request.
const MAX_TOOLS: usize = 128;

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Report {
    /// From 0 to 100. A report with no findings scores 100.
    pub score: u8,
    pub tools: usize,
    pub estimated_tokens: usize,
    /// Sorted by rule, the most serious first.
    pub findings: Vec<Finding>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub rule: &'static str,
    pub severity: Severity,
    /// An operation, or a JSON pointer into the document. `None` if the finding is about the whole API.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<String>,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Warning,
    Error,
}

/// What a rule applies to, which decides how many of its points its findings cost.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    /// The first finding costs all the points.
    Whole,
    /// The cost is in proportion to the share of operations that have a finding.
    Operation,
    /// Like `Operation`, but the cost is at least a quarter of the points, since one error is enough to mislead a
    /// model.
    Error,
}

#[derive(Clone, Copy, PartialEq)]
struct Rule {
    name: &'static str,
    points: usize,
    scope: Scope,
}

impl Rule {
    const SKIPPED: Self = Self { name: "skipped-operation", points: 40, scope: Scope::Error };
    const INVALID: Self = Self { name: "invalid", points: 20, scope: Scope::Error };
    const SETTINGS: Self = Self { name: "settings", points: 5, scope: Scope::Whole };
    const TOOLS: Self = Self { name: "too-many-tools", points: 10, scope: Scope::Whole };
    const TOKENS: Self = Self { name: "too-many-tokens", points: 10, scope: Scope::Whole };
    const SECURITY: Self = Self { name: "no-security-scheme", points: 5, scope: Scope::Whole };
    const DESCRIPTION: Self = Self { name: "no-description", points: 20, scope: Scope::Operation };
    const OPERATION_ID: Self = Self { name: "no-operation-id", points: 10, scope: Scope::Operation };
    const ARGUMENTS: Self = Self { name: "no-argument-description", points: 10, scope: Scope::Operation };
    const EXAMPLE: Self = Self { name: "no-example", points: 5, scope: Scope::Operation };
    const RESPONSE: Self = Self { name: "no-response-schema", points: 5, scope: Scope::Operation };
    const DEPRECATED: Self = Self { name: "deprecated", points: 5, scope: Scope::Operation };

    const ALL: [Self; 12] = [
        Self::SKIPPED,
        Self::INVALID,
        Self::SETTINGS,
        Self::TOOLS,
        Self::TOKENS,
        Self::SECURITY,
        Self::DESCRIPTION,
        Self::OPERATION_ID,
        Self::ARGUMENTS,
        Self::EXAMPLE,
        Self::RESPONSE,
        Self::DEPRECATED,
    ];

    fn cost(self, findings: usize, operations: usize) -> usize {
        let by_share = (self.points * findings).div_ceil(operations.max(1)).min(self.points);
        match self.scope {
            _ if findings == 0 => 0,
            Scope::Whole => self.points,
            Scope::Operation => by_share,
            Scope::Error => by_share.max(self.points / 4),
        }
    }
}

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn add(&mut self, rule: Rule, location: Option<&str>, message: impl Into<String>) {
        let severity = if rule.scope == Scope::Error { Severity::Error } else { Severity::Warning };
        self.0.push(Finding {
            rule: rule.name,
            severity,
            location: location.map(str::to_owned),
            message: message.into(),
        });
    }
}

/// Checks the tools of one resource, and the OpenAPI document that they came from if there is one.
pub fn lint(group: &ToolGroup, warnings: &[Warning], document: Option<&Document>) -> Report {
    let (tools, estimated_tokens) = (group.tools.len(), group.estimated_tokens());
    let mut findings = Findings::default();
    for skipped in &group.skipped {
        findings.add(Rule::SKIPPED, Some(&skipped.operation), &skipped.reason);
    }
    for warning in warnings {
        findings.add(Rule::SETTINGS, None, &warning.message);
    }
    if tools > MAX_TOOLS {
        findings.add(
            Rule::TOOLS,
            None,
            format!("{tools} tools, and many clients take {MAX_TOOLS}: narrow them with filters"),
        );
    }
    if estimated_tokens > MAX_TOKENS {
        let fix = "narrow it with filters, or lower maxSchemaBytes";
        findings.add(
            Rule::TOKENS,
            None,
            format!("the list takes about {estimated_tokens} tokens of every request: {fix}"),
        );
    }
    check_tools(group, &mut findings);
    let is_openapi =
        |document: &&Document| ["openapi", "swagger", "paths"].iter().any(|key| document.root.get(key).is_some());
    if let Some(document) = document.filter(is_openapi) {
        invalid::check(document, &mut findings);
        operations::check(document, group, &mut findings);
    }

    let mut findings = findings.0;
    findings.sort_by_key(|finding| Rule::ALL.iter().position(|rule| rule.name == finding.rule));
    let count = |rule: Rule| findings.iter().filter(|finding| finding.rule == rule.name).count();
    let lost: usize = Rule::ALL.iter().map(|rule| rule.cost(count(*rule), tools + group.skipped.len())).sum();
    let score = if tools == 0 { 0 } else { 100_u8.saturating_sub(lost.try_into().unwrap_or(u8::MAX)) };
    Report { score, tools, estimated_tokens, findings }
}

fn check_tools(group: &ToolGroup, findings: &mut Findings) {
    const MAX_NAMES: usize = 8;
    for tool in &group.tools {
        let location = Some(tool.operation.as_str());
        if tool.description == tool.operation {
            findings.add(Rule::DESCRIPTION, location, "no summary or description tells a model when to use it");
        }
        if tool.deprecated {
            findings.add(Rule::DEPRECATED, location, "it is deprecated: drop it with filters.excludeDeprecated");
        }
        let schema = group.listed_schema(tool);
        let undescribed =
            lenient::entries(schema.get("properties")).filter(|(_, schema)| schema.get("description").is_none());
        let names: Vec<_> = undescribed.map(|(name, _)| name).collect();
        if !names.is_empty() {
            let more = if names.len() > MAX_NAMES { ", …" } else { "" };
            let shown = names[..names.len().min(MAX_NAMES)].join(", ");
            findings.add(Rule::ARGUMENTS, location, format!("no description for the arguments {shown}{more}"));
        }
    }
}
