use std::io::{self, ErrorKind, Write};

/// Writes to standard output, ending the line. A reader that closes the pipe early, such as `head`, is no error.
pub(crate) fn print(text: impl AsRef<[u8]>) -> io::Result<()> {
    let (text, mut stdout) = (text.as_ref(), io::stdout().lock());
    let end: &[u8] = if text.ends_with(b"\n") { b"" } else { b"\n" };
    match stdout.write_all(text).and_then(|()| stdout.write_all(end)).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}
