//! Values that meet the tool's schema, but cannot be put into a request.

/// The value is at fault, so sending it again fails again. Each message can follow "`name` is …, but".
#[derive(Debug, thiserror::Error)]
pub(super) enum Unsendable {
    #[error("must be the bytes in base64")]
    NotBase64,
    #[error("must be a string that holds {media_type}")]
    NotText { media_type: String },
    #[error("must hold only characters that {media_type} can carry")]
    Charset { media_type: String },
    /// It would set a field that the proxy sets, such as a hidden argument.
    #[error("may not set `{0}`")]
    Reserved(String),
    #[error("takes more than {limit} bytes to send")]
    TooLarge { limit: usize },
    #[error("a header cannot hold a line break or another control character")]
    HeaderCharacter,
    #[error("a cookie cannot hold a semicolon or a control character")]
    CookieCharacter,
    #[error(r#"a path value cannot be empty, "." or "..""#)]
    LeavesSegment,
}
