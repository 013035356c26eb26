//! One client on standard input and output, a message on each line.

use std::io;
use std::sync::Arc;

use futures::StreamExt;
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::sync::OwnedSemaphorePermit;

use super::error::RpcError;
use super::message::{Incoming, Message};
use super::session::Session;
use super::{Mcp, Outbox};
use crate::error::{Error, Failure};
use crate::view::Exchange;

type Admitted = Result<(Exchange, OwnedSemaphorePermit), Error>;

/// `admit` is called for each message, and `limit` is the largest message in bytes.
pub(crate) async fn serve(
    mcp: &Arc<Mcp>,
    admit: impl Fn() -> Admitted,
    limit: usize,
    input: impl AsyncRead + Unpin,
    mut output: impl AsyncWrite + Unpin,
) -> io::Result<()> {
    let (outbox, mut messages) = Outbox::new();
    let read = async {
        let outcome = read(mcp, admit, limit, BufReader::new(input), outbox).await;
        // Ends the subscriptions. Running calls finish, and their replies are still written.
        mcp.closing.cancel();
        outcome
    };
    let write = async {
        while let Some(mut message) = messages.next().await {
            message.push(b'\n');
            output.write_all(&message).await?;
            output.flush().await?;
        }
        Ok(())
    };
    tokio::try_join!(read, write).map(|_| ())
}

async fn read(
    mcp: &Arc<Mcp>,
    admit: impl Fn() -> Admitted,
    limit: usize,
    mut input: impl AsyncBufRead + Unpin,
    outbox: Outbox,
) -> io::Result<()> {
    let session = Session::new(outbox.clone());
    let mut line = Vec::new();
    while read_line(&mut input, limit, &mut line).await? {
        let (refusal, id) = if line.len() > limit {
            while !line.ends_with(b"\n") && read_line(&mut input, limit, &mut line).await? {}
            (Error::new(Failure::TooLarge, format!("the message is larger than {limit} bytes")), None)
        } else if line.trim_ascii().is_empty() {
            continue;
        } else {
            match admit() {
                Ok((exchange, permit)) => {
                    session.receive(mcp, exchange, &line, permit);
                    continue;
                }
                Err(refusal) => match Incoming::read(&line) {
                    Incoming::One(Message::Request(request)) => (refusal, Some(request.id)),
                    _ => continue,
                },
            }
        };
        outbox.send(RpcError::of_transport(&refusal).reply(id.as_ref()).body).await;
    }
    Ok(())
}

/// Reads a line, or one byte more than `limit` of it. False at the end of the input.
async fn read_line(input: &mut (impl AsyncBufRead + Unpin), limit: usize, line: &mut Vec<u8>) -> io::Result<bool> {
    line.clear();
    Ok(input.take((limit as u64).saturating_add(1)).read_until(b'\n', line).await? > 0)
}
