//! Recording the received signal (section 12).

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use meshmodem_core::{Error, ErrorKind, Result};
use tokio::runtime::Handle;
use tokio::sync::{Mutex, Notify, OwnedMutexGuard};

use super::Client;
use crate::wire::{DumpResult, G3DumpAbortRequest, G3DumpIndication, G3DumpRequest};

/// How late a segment may be, on top of its interval.
const SEGMENT_MARGIN: Duration = Duration::from_secs(5);

/// A recording of the received signal.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dump {
    /// What started it.
    pub result: DumpResult,
    /// Its bytes, whose format Renesas does not document.
    pub data: Vec<u8>,
}

impl fmt::Debug for Dump {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Dump({}, {} bytes)", self.result, self.data.len())
    }
}

/// The modem makes one dump at a time, whatever the channel (Table 4-18).
#[derive(Debug, Default)]
pub(super) struct Recorder {
    turn: Arc<Mutex<()>>,
    aborted: Notify,
}

/// Aborts a dump that its caller has given up, before the next gets its turn.
struct Unfinished(Option<(Client, OwnedMutexGuard<()>)>);

impl Drop for Unfinished {
    fn drop(&mut self) {
        if let (Some((client, turn)), Ok(runtime)) = (self.0.take(), Handle::try_current()) {
            runtime.spawn(async move {
                if let Err(error) = client.request(G3DumpAbortRequest).await {
                    tracing::debug!("could not abort a dump: {error}");
                }
                drop(turn);
            });
        }
    }
}

impl Client {
    /// Records the signal and puts its segments together. Progress is in bytes.
    ///
    /// If the call fails or is cancelled, the modem is told to stop.
    pub async fn dump(
        &self,
        request: G3DumpRequest,
        progress: impl FnMut(u64, u64),
    ) -> Result<Dump> {
        let recorder = &self.shared.recorder;
        let turn = recorder.turn.clone().lock_owned().await;
        let mut unfinished = Unfinished(Some((self.clone(), turn)));
        let dump = tokio::select! {
            dump = self.record(request, progress) => dump?,
            () = recorder.aborted.notified() => {
                return Err(Error::new(ErrorKind::Refused, "the dump was aborted"));
            }
        };
        unfinished.0 = None;
        Ok(dump)
    }

    /// Stops this channel's dump. A [`Client::dump`] that waits for it fails.
    pub async fn abort_dump(&self) -> Result<()> {
        self.request(G3DumpAbortRequest).await?;
        self.shared.recorder.aborted.notify_waiters();
        Ok(())
    }

    async fn record(
        &self,
        request: G3DumpRequest,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Dump> {
        let broken = |what: String| Error::new(ErrorKind::Protocol, format!("the dump {what}"));
        let (most, interval) = (request.max_dmp_len, request.segment_interval);
        let patience = Duration::from_millis(interval.into()).saturating_add(SEGMENT_MARGIN);
        let mut indications = self.subscribe();
        let confirm = self.request(request).await?;
        let (total, mut data) = (u64::from(confirm.dmp_len.min(most)), Vec::new());
        for wanted in 0..confirm.segment_num {
            let next = async {
                loop {
                    let segment: G3DumpIndication = self.next(&mut indications).await?;
                    // A lower number is a duplicate.
                    if segment.seq_num >= wanted {
                        return Ok::<_, Error>(segment);
                    }
                }
            };
            let segment = tokio::time::timeout(patience, next).await.map_err(|_| {
                let message = format!("segment {wanted} of the dump did not come");
                Error::new(ErrorKind::Timeout, message)
            })??;
            if segment.seq_num != wanted {
                return Err(broken(format!("has lost segment {wanted} on the line")));
            }
            data.extend(segment.dmp_data);
            if data.len() as u64 > total {
                break;
            }
            progress(data.len() as u64, total);
        }
        if data.len() as u64 != total {
            return Err(broken(format!("has {} bytes, not {total}", data.len())));
        }
        Ok(Dump {
            result: confirm.result,
            data,
        })
    }
}
