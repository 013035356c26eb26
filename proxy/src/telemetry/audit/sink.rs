//! Writes audit lines to a file or a pipe. A call only appends to a buffer, and a dedicated thread does the writing.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex};
use prometheus::IntCounter;

/// How much is buffered for a slow sink, not counting what is being written. Further lines are dropped.
const BUFFER_BYTES: usize = 8 << 20;
/// The pause after each write. Lines accumulate meanwhile, so that a busy proxy makes few system calls.
const GATHERING: Duration = Duration::from_millis(20);

pub(super) struct Sink(Arc<Shared>);

struct Shared {
    queue: Mutex<Queue>,
    has_work: Condvar,
    is_idle: Condvar,
    dropped: IntCounter,
}

#[derive(Default)]
struct Queue {
    lines: Vec<u8>,
    is_writing: bool,
    is_closed: bool,
}

/// A file that is reopened when its path points to another file, as after log rotation.
pub(super) struct LogFile {
    path: PathBuf,
    file: File,
}

impl Sink {
    pub(super) fn new(output: impl Write + Send + 'static, dropped: IntCounter) -> io::Result<Self> {
        let shared =
            Arc::new(Shared { queue: Mutex::default(), has_work: Condvar::new(), is_idle: Condvar::new(), dropped });
        let writer = shared.clone();
        std::thread::Builder::new().name("audit".into()).spawn(move || writer.write_all_to(output))?;
        Ok(Self(shared))
    }

    /// `line` ends with a line break.
    pub(super) fn push(&self, line: &[u8]) {
        let mut queue = self.0.queue.lock();
        if queue.lines.len() + line.len() > BUFFER_BYTES {
            return self.0.dropped.inc();
        }
        queue.lines.extend_from_slice(line);
        drop(queue);
        // This costs nothing unless the writer is asleep.
        self.0.has_work.notify_one();
    }

    /// Blocks until everything is written or `timeout` passes.
    pub(super) fn flush(&self, timeout: Duration) {
        let is_busy = |queue: &mut Queue| queue.is_writing || !queue.lines.is_empty();
        self.0.is_idle.wait_while_for(&mut self.0.queue.lock(), is_busy, timeout);
    }
}

impl Drop for Sink {
    fn drop(&mut self) {
        self.0.queue.lock().is_closed = true;
        self.0.has_work.notify_one();
    }
}

impl Shared {
    fn write_all_to(&self, mut output: impl Write) {
        let (mut lines, mut is_failing) = (Vec::new(), false);
        while self.take(&mut lines) {
            let written = output.write_all(&lines).and_then(|()| output.flush());
            if let Err(error) = &written {
                self.dropped.inc_by(memchr::memchr_iter(b'\n', &lines).count() as u64);
                if !is_failing {
                    tracing::error!(%error, "cannot write audit records; dropping them");
                }
            }
            is_failing = written.is_err();
            lines.clear();
            self.queue.lock().is_writing = false;
            self.is_idle.notify_all();
            std::thread::sleep(GATHERING);
        }
    }

    /// Waits for lines and swaps them into `lines`. False once the sink is closed and empty.
    fn take(&self, lines: &mut Vec<u8>) -> bool {
        let mut queue = self.queue.lock();
        self.has_work.wait_while(&mut queue, |queue| queue.lines.is_empty() && !queue.is_closed);
        std::mem::swap(&mut queue.lines, lines);
        queue.is_writing = !lines.is_empty();
        queue.is_writing
    }
}

impl LogFile {
    pub(super) fn open(path: PathBuf) -> io::Result<Self> {
        Ok(Self { file: OpenOptions::new().append(true).create(true).mode(0o600).open(&path)?, path })
    }
}

impl Write for LogFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let own = self.file.metadata()?.ino();
        if !self.path.metadata().is_ok_and(|named| named.ino() == own) {
            *self = Self::open(self.path.clone())?;
        }
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn a_stuck_sink_blocks_nobody_and_every_line_is_written_or_counted() {
        let ((mut reader, pipe), dropped) = (io::pipe().unwrap(), IntCounter::new("dropped", "help").unwrap());
        let sink = Sink::new(pipe, dropped.clone()).unwrap();
        let (line, lines) = ([[b'x'; 1_023].as_slice(), b"\n"].concat(), 3 * BUFFER_BYTES / 1_024);
        (0..lines).for_each(|_| sink.push(&line));
        assert!(dropped.get() > 0);

        drop(sink);
        let mut written = Vec::new();
        reader.read_to_end(&mut written).unwrap();
        assert_eq!(written.len(), (lines - dropped.get() as usize) * line.len());
    }

    #[test]
    fn lines_that_cannot_be_written_are_counted() {
        let ((_, pipe), dropped) = (io::pipe().unwrap(), IntCounter::new("dropped", "help").unwrap());
        let sink = Sink::new(pipe, dropped.clone()).unwrap();
        sink.push(b"one\n");
        sink.push(b"two\n");
        sink.flush(Duration::from_secs(120));
        assert_eq!(dropped.get(), 2);
    }
}
