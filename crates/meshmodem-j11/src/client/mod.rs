//! The module's whole protocol as typed calls.

mod data;
mod group_key;
mod han;
mod ota;
mod pana;
mod route_b;
mod rules;
mod scan;
mod sleep;
pub(crate) mod status;
mod timeouts;

use std::time::Duration;

use meshmodem_core::{ErrorKind, Result};
use meshmodem_link::{Control, Link, Options, Port, Subscription};
use meshmodem_wire::Request;
use tokio::sync::{Mutex, RwLock, watch};
use tokio::time::{Instant, sleep};

use crate::wire::timeouts::START_UP;
use crate::wire::{
    ChangeUartSettingRequest, ConnectedDevice, GetConnectionStatusRequest, GetVersionRequest,
    PingNotification, ResetHardwareRequest, Response, ResultCode, Wire,
};

/// How long a request is repeated while the module is busy with work of its own (section 2.10.4).
const BUSY_RETRY_LIMIT: Duration = Duration::from_secs(3);
const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

/// What a successful response to `R` holds after its result code.
type Parameters<R> = <<R as Request>::Reply as Response>::Parameters;

/// A BP35C0-J11 on a port.
///
/// The module does one request at a time, so calls take turns. None keeps its turn while it waits
/// for a notification. A procedure that is dropped leaves the module at the step it had reached.
///
/// A procedure's `progress` is called with how much is done, and the total.
///
/// ```
/// use meshmodem_core::Result;
/// use meshmodem_j11::Client;
/// use meshmodem_j11::wire::{GetVersionRequest, Version};
/// use meshmodem_link::{Options, Port};
///
/// async fn version(port: Port) -> Result<Version> {
///     let client = Client::open(port, Options::default()).await?;
///     client.request(GetVersionRequest).await
/// }
/// ```
#[derive(Debug)]
pub struct Client {
    pub(crate) link: Link<Wire>,
    /// Whether the module may be in deep sleep. Each request holds it for reading.
    asleep: RwLock<bool>,
    /// Held for the length of a ping.
    ping: Mutex<watch::Receiver<Option<PingNotification>>>,
}

impl Client {
    /// Makes contact with the module, and changes nothing on it. On failure the port is released.
    pub async fn open(mut port: Port, options: Options) -> Result<Self> {
        // The module starts without flow control, so it may never raise CTS.
        _ = port.control(Control::FlowControl(false));
        let (ping, results) = watch::channel(None);
        let link = Link::open(port, rules::J11Rules { ping }, (), options);
        match link.greet((), GetVersionRequest).await {
            // Only a J11 refuses with a result code, so a refusal counts as contact.
            Err(error) if error.status().is_none() => {
                link.close().await;
                Err(error)
            }
            _ => Ok(Self {
                link,
                asleep: RwLock::new(false),
                ping: Mutex::new(results),
            }),
        }
    }

    /// Sends a request, and returns what its response holds after the result code.
    ///
    /// A result other than success is an error. While the module says that it is busy, the
    /// request is repeated for three seconds.
    pub async fn request<R>(&self, request: R) -> Result<Parameters<R>>
    where
        R: Request<Protocol = Wire, Reply: Response> + Clone,
    {
        self.request_with_retries(move || request.clone(), &[], BUSY_RETRY_LIMIT)
            .await
    }

    /// Sends a request once, and returns its response whatever the result.
    pub async fn request_unchecked<R: Request<Protocol = Wire>>(
        &self,
        request: R,
    ) -> Result<R::Reply> {
        let _awake = self.stay_awake().await?;
        self.link.request((), request).await
    }

    /// Repeats a request for up to `limit` while the result is busy or one of `transient`.
    async fn request_with_retries<R>(
        &self,
        mut request: impl FnMut() -> R,
        transient: &[ResultCode],
        limit: Duration,
    ) -> Result<Parameters<R>>
    where
        R: Request<Protocol = Wire, Reply: Response>,
    {
        let (mut pause, mut first_refusal) = (FIRST_PAUSE, None);
        loop {
            let response = self.request_unchecked(request()).await?;
            let result = response.result();
            if !(result == ResultCode::BUSY || transient.contains(&result))
                || first_refusal.get_or_insert_with(Instant::now).elapsed() >= limit
            {
                return status::parameters(response);
            }
            sleep(pause).await;
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    /// Subscribes to the module's notifications.
    pub fn subscribe(&self) -> Subscription<Wire> {
        self.link.subscribe()
    }

    /// Restarts the module, even during another command, and waits until it is up.
    ///
    /// It loses every setting, and other calls that are under way fail.
    pub async fn reset(&self) -> Result<()> {
        self.set_port_flow_control(false).await?;
        let started = self.request_unchecked(ResetHardwareRequest).await;
        started.map(drop).map_err(|error| match error.kind() {
            ErrorKind::Timeout => error.context(format_args!(
                "the module is assumed to start within {START_UP:?}; for a slower one, raise timeout"
            )),
            _ => error,
        })
    }

    /// Switches RTS/CTS on the module, which must be in no network, and then on the port.
    pub async fn set_flow_control(&self, flow_control: bool) -> Result<()> {
        self.request(ChangeUartSettingRequest { flow_control })
            .await?;
        self.set_port_flow_control(flow_control).await
    }

    pub(crate) async fn set_port_flow_control(&self, on: bool) -> Result<()> {
        match self.link.control(Control::FlowControl(on)).await {
            // Behind a network bridge, the bridge sets up the serial line and we cannot.
            Err(error) if error.kind() == ErrorKind::Unsupported => Ok(()),
            outcome => outcome,
        }
    }

    /// The module's device list, which is empty outside a network.
    pub async fn devices(&self) -> Result<Vec<ConnectedDevice>> {
        let connections = self.request(GetConnectionStatusRequest).await?;
        Ok(connections.devices.unwrap_or_default())
    }

    /// Fails every call, and returns once the port is released. The module carries on as it is.
    pub async fn close(&self) {
        self.link.close().await;
    }
}
