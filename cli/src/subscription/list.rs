use kube::ResourceExt;
use toolplane_crds::Subscription;

const HEADINGS: [&str; 9] = ["NAMESPACE", "NAME", "PHASE", "PLAN", "TOOLSETS", "KEY", "EXPIRES", "DIGEST", "REASON"];
const SHOWN_DIGITS: usize = 12;

pub(super) fn table(subscriptions: &[Subscription]) -> String {
    let rows: Vec<_> = [HEADINGS.map(str::to_owned)].into_iter().chain(subscriptions.iter().map(row)).collect();
    let widths: [usize; HEADINGS.len()] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or_default());
    let line = |row: &[String; HEADINGS.len()]| {
        let cells: Vec<_> = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        cells.join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

fn row(subscription: &Subscription) -> [String; HEADINGS.len()] {
    let (spec, status) = (&subscription.spec, subscription.status.clone().unwrap_or_default());
    let cells = [
        subscription.namespace(),
        Some(subscription.name_any()),
        status.phase.map(|phase| phase.to_string()),
        Some(spec.plan_ref.name.clone()),
        Some(spec.tool_sets.join(",")),
        spec.key.as_ref().and_then(|key| key.prefix.clone()),
        spec.expires_at.as_ref().map(|time| time.0.to_string()),
        Some(subscription.spec_digest().chars().take(SHOWN_DIGITS).collect()),
        status.revocation.or(status.suspension).map(|decision| decision.reason),
    ];
    // A requester wrote some of this text, so it must not reach an approver's terminal as escape sequences.
    cells.map(|cell| cell.map_or("-".to_owned(), |text| text.replace(char::is_control, " ")))
}
