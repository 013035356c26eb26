//! Classifies media types.

/// What a media type means for the way that a body is written or read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MediaKind {
    Json,
    /// One JSON value on each line.
    JsonLines,
    Form,
    Multipart,
    Xml,
    Text,
    Image,
    Audio,
    Other,
}

impl MediaKind {
    /// Case and parameters such as `charset` do not matter.
    pub fn of(media_type: &str) -> Self {
        let essence = media_type.split(';').next().unwrap_or_default().trim();
        let (family, subtype) = essence.split_once('/').unwrap_or((essence, ""));
        let suffix = subtype.rsplit('+').next().unwrap_or_default();
        let among = |word: &str, names: &[&str]| names.iter().any(|name| word.eq_ignore_ascii_case(name));
        if among(suffix, &["json", "x-json", "x-amz-json-1.0", "x-amz-json-1.1"]) {
            Self::Json
        } else if among(suffix, &["x-ndjson", "ndjson", "jsonl", "x-jsonlines", "jsonlines", "json-seq"]) {
            Self::JsonLines
        } else if among(suffix, &["xml", "html"]) {
            Self::Xml
        } else if among(subtype, &["x-www-form-urlencoded"]) {
            Self::Form
        } else if among(family, &["multipart"]) {
            Self::Multipart
        } else if among(family, &["text"]) || among(suffix, &["yaml", "x-yaml", "javascript", "graphql", "sql", "toml"])
        {
            Self::Text
        } else if among(family, &["image"]) {
            Self::Image
        } else if among(family, &["audio"]) {
            Self::Audio
        } else {
            Self::Other
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_suffix_decides_before_the_family_whatever_the_case_and_parameters() {
        for (media_type, kind) in [
            ("Application/Problem+JSON; charset=utf-8", MediaKind::Json),
            ("application/x-ndjson", MediaKind::JsonLines),
            ("image/svg+xml", MediaKind::Xml),
            ("image/png", MediaKind::Image),
            ("text/csv", MediaKind::Text),
            ("application/jsonp-ish", MediaKind::Other),
            ("", MediaKind::Other),
        ] {
            assert_eq!(MediaKind::of(media_type), kind, "{media_type}");
        }
    }
}
