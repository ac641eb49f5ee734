#[cfg(target_os = "linux")]
mod icmp;

#[cfg(target_os = "linux")]
pub use linux::run;

/// Linux's IFNAMSIZ, without the final zero.
const MAX_NAME: usize = 15;

/// Make a G3 modem a Linux interface, and print its address and then each event
///
/// It needs root or CAP_NET_ADMIN. Reach a peer as ADDRESS%IF, for example with `ping -6`.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The interface's name; %d stands for the first free number
    #[arg(long, value_name = "IF", default_value = "mesh%d", value_parser = interface_name)]
    name: String,
}

fn interface_name(text: &str) -> Result<String, String> {
    let is_allowed = |each: char| each.is_ascii_alphanumeric() || "-_.".contains(each);
    let is_valid = text.len() <= MAX_NAME
        && text.starts_with(|first: char| first.is_ascii_alphanumeric())
        && text.replacen("%d", "", 1).chars().all(is_allowed);
    is_valid.then(|| text.into()).ok_or_else(|| {
        format!("use up to {MAX_NAME} letters, digits, dashes and dots, such as mesh0")
    })
}

#[cfg(not(target_os = "linux"))]
pub async fn run(_: &crate::app::App, Args { name }: Args) -> crate::failure::Outcome {
    Err(crate::failure::Failure::failed(format_args!(
        "cannot create the interface {name}: tun works only on Linux"
    )))
}

#[cfg(target_os = "linux")]
mod linux {
    use std::io;
    use std::net::{IpAddr, Ipv6Addr, SocketAddrV6, UdpSocket};
    use std::time::Duration;

    use etherparse::{IpNumber, Ipv6Slice};
    use futures_util::{TryStreamExt, stream};
    use meshmodem::{Events, MAX_PAYLOAD, MeshModem, RawSocket, State};
    use rustix::io::Errno;
    use tun_rs::{AsyncDevice, DeviceBuilder};

    use super::{Args, icmp};
    use crate::app::{self, App, Patience};
    use crate::commands::events;
    use crate::failure::{Failure, Outcome};
    use crate::json::{self, JsonForm};
    use crate::{output, signals};

    /// The least that IPv6 allows, and the most that G3 carries.
    const MTU: u16 = 1280;
    const PREFIX_LENGTH: u8 = 64;
    /// How many packets may await the modem's confirmation, so that a slow one holds up no other.
    const IN_FLIGHT: usize = 8;
    /// The fragments of the largest datagram. The kernel's usual 500 would be minutes of delay.
    const QUEUE_LENGTH: u32 = 64;
    /// No address of the kernel's own making, and no routes or addresses from a peer's word.
    const SETTINGS: [(&str, &str); 2] = [("addr_gen_mode", "1"), ("accept_ra", "0")];
    /// The ICMPv6 types of MLD (RFC 2710 and 3810) and of a router solicitation (RFC 4861).
    const CHATTER: [u8; 5] = [130, 131, 132, 143, 133];
    /// How often, and how far apart, a new address is tried.
    const ADDRESS_ATTEMPTS: u32 = 500;
    const ADDRESS_PAUSE: Duration = Duration::from_millis(10);

    pub async fn run(app: &App, args: Args) -> Outcome {
        let config = app.config()?;
        let interface = Interface::create(&args.name).map_err(|error| {
            Failure::failed(format_args!(
                "cannot create the interface {}: {}",
                args.name,
                explain(&error)
            ))
        })?;
        let modem = app.open_with(&config).await?;
        let (events, socket) = (modem.events(), modem.bind_raw().await?);
        let shortfall = MAX_PAYLOAD.saturating_sub(modem.info().max_payload);
        if shortfall > 0 {
            output::note(format_args!(
                "warning: this modem's largest packet has {} bytes, not {MTU}; larger ones are refused",
                usize::from(MTU).saturating_sub(shortfall)
            ));
        }

        let network = app::connect(&*modem, Patience::Endless).await?;
        interface.adopt(network.address).await?;
        output::note(format_args!("the interface {} is up", interface.name));
        let json = json::merged(
            network.to_json(),
            serde_json::json!({"interface": interface.name}),
        );
        app.output.result(network.address, json)?;

        tokio::select! {
            () = signals::output_closed() => Ok(()),
            outcome = follow(app, &*modem, events, &interface) => outcome,
            outcome = to_mesh(&interface, &socket, &*modem) => outcome,
            outcome = to_kernel(&socket, &interface) => outcome,
        }
    }

    fn explain(error: &io::Error) -> String {
        let cause = match Errno::from_io_error(error) {
            Some(Errno::PERM | Errno::ACCESS) => {
                "the privilege is missing; run as root, or with CAP_NET_ADMIN and access to /dev/net/tun"
            }
            Some(Errno::NOENT | Errno::NODEV | Errno::NXIO) => {
                "/dev/net/tun is missing; run `modprobe tun`, or give the container that device"
            }
            Some(Errno::BUSY | Errno::INVAL) => "the name is in use; choose another with --name",
            _ => return error.to_string(),
        };
        cause.into()
    }

    /// Prints each event, once the interface has the address that goes with it.
    async fn follow(
        app: &App,
        modem: &dyn MeshModem,
        mut events: Events,
        interface: &Interface,
    ) -> Outcome {
        while let Some(event) = events.recv().await {
            // The state, since events can be missed. Between networks the address stays, so that
            // sockets which are bound to it outlast a reset.
            if let State::Joined(network) = modem.state() {
                interface.adopt(network.address).await?;
            }
            events::print(app, &event)?;
        }
        Ok(())
    }

    async fn to_mesh(interface: &Interface, socket: &RawSocket, modem: &dyn MeshModem) -> Outcome {
        let next = |()| async { Ok(Some((interface.next_packet().await?, ()))) };
        stream::try_unfold((), next)
            .try_for_each_concurrent(IN_FLIGHT, |packet| async move {
                if let Err(error) = socket.send(&packet).await {
                    tracing::info!("a packet for the mesh is lost: {error}");
                    let largest = modem.info().max_payload.saturating_add(RawSocket::HEADERS);
                    if let Some(report) = icmp::error_report(&packet, &error, largest) {
                        // An interface that is gone shows in the next read.
                        _ = interface.device.send(&report).await;
                    }
                }
                Ok(())
            })
            .await
    }

    async fn to_kernel(socket: &RawSocket, interface: &Interface) -> Outcome {
        loop {
            if let Err(error) = interface.device.send(&socket.recv().await?).await {
                tracing::info!("a packet from the mesh is lost: {error}");
            }
        }
    }

    /// Whether a packet is IPv6, and more than the kernel's search for routers, which G3 has no use for.
    fn is_worth_sending(packet: &[u8]) -> bool {
        Ipv6Slice::from_slice(packet).is_ok_and(|ip| {
            let body = ip.payload();
            let is_icmp = body.ip_number == IpNumber::IPV6_ICMP && !body.fragmented;
            !(is_icmp && body.payload.first().is_some_and(|it| CHATTER.contains(it)))
        })
    }

    /// The kernel's side. It is removed when this is dropped.
    struct Interface {
        device: AsyncDevice,
        name: String,
    }

    impl Interface {
        fn create(name: &str) -> io::Result<Self> {
            let device = DeviceBuilder::new()
                .name(name)
                .mtu(MTU)
                .tx_queue_len(QUEUE_LENGTH)
                .enable(false)
                .build_async()?;
            let name = device.name()?;
            for (setting, value) in SETTINGS {
                // A container may forbid this, and the interface works all the same.
                let path = format!("/proc/sys/net/ipv6/conf/{name}/{setting}");
                if let Err(error) = std::fs::write(&path, value) {
                    output::note(format_args!(
                        "warning: cannot set {path} to {value}: {error}"
                    ));
                }
            }
            device.enabled(true)?;
            Ok(Self { device, name })
        }

        /// Makes `address` the only link-local one, since the mesh can answer no other.
        async fn adopt(&self, address: Ipv6Addr) -> Outcome {
            self.replace_addresses(address).await.map_err(|error| {
                // The privilege was there to create the interface, so this is no lack of it.
                let hint = match Errno::from_io_error(&error) {
                    Some(Errno::ACCESS | Errno::AFNOSUPPORT) => "; check that IPv6 is enabled",
                    _ => "",
                };
                Failure::failed(format_args!(
                    "cannot give {} the address {address}: {error}{hint}",
                    self.name
                ))
            })
        }

        async fn replace_addresses(&self, address: Ipv6Addr) -> io::Result<()> {
            let present = self.device.addresses()?;
            for &other in &present {
                if matches!(other, IpAddr::V6(it) if it.is_unicast_link_local() && it != address) {
                    self.device.remove_address(other)?;
                }
            }
            if present.contains(&address.into()) {
                return Ok(());
            }
            self.device.add_address_v6(address, PREFIX_LENGTH)?;
            // An address is tentative for a moment, and can be bound as soon as it is in service.
            let local = SocketAddrV6::new(address, 0, 0, self.device.if_index()?);
            for _ in 0..ADDRESS_ATTEMPTS {
                if UdpSocket::bind(local).is_ok() {
                    break;
                }
                tokio::time::sleep(ADDRESS_PAUSE).await;
            }
            Ok(())
        }

        async fn next_packet(&self) -> Outcome<Vec<u8>> {
            loop {
                let mut packet = vec![0; MTU.into()];
                let length = self.device.recv(&mut packet).await.map_err(|error| {
                    Failure::failed(format_args!("the interface {} is gone: {error}", self.name))
                })?;
                packet.truncate(length);
                if is_worth_sending(&packet) {
                    return Ok(packet);
                }
            }
        }
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        fn passes(next_header: &str, body: &str) -> bool {
            let body = meshmodem::wire::parse_hex(body).unwrap();
            let head = format!("60000000 {:04x} {next_header} ff {:064}", body.len(), 0);
            is_worth_sending(&[meshmodem::wire::parse_hex(&head).unwrap(), body].concat())
        }

        #[test]
        fn solicitations_listener_reports_and_ipv4_stay_off_the_line() {
            assert!(!passes("3a", "8500 0000 00000000"));
            assert!(!passes("00", "3a00 05020000 0100 8f00 0000 0000 0000"));
            assert!(!is_worth_sending(&[0x45; 60]));
        }

        #[test]
        fn data_passes_even_where_it_starts_like_a_solicitation() {
            assert!(passes("3a", "8000 0000 1234 0001"));
            assert!(passes("11", "8500 8500 0008 0000"));
            assert!(passes("2c", "3a00 04d0 00000001 8500 0000 00000000"));
        }
    }
}
