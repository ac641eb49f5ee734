//! A whole driver, with recovery, against an arbitrary modem on a paused clock.
//!
//! The input's first part picks the model, the role and a variant. Each further part is a
//! [`Step`]. A second modem, which is not tampered with, is the rest of the network.

mod calls;
mod proxy;

use std::future::ready;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use meshmodem::sim::{Model, Modem, ModemOptions, Simulator};
use meshmodem::state::MemoryStore;
use meshmodem::{Config, Eui64, MeshModem, Opener, Role};
use meshmodem_wire::Direction;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use self::calls::{CALLS, Call, Node, ends};
use self::proxy::{HARMS, Proxy};
use crate::input::{self, Input, code};
use crate::{Seeds, Vendor, assert_printable, firmware, ipv6, messages, paused};

const PORT: u16 = 61616;
const MAX_STEPS: usize = 32;
const KEY: &str = "000102030405060708090a0b0c0d0e0f";
const ROLES: &[Role] = &[Role::Device, Role::Router, Role::Coordinator];

#[derive(Clone, Copy, PartialEq)]
enum Variant {
    Plain,
    /// The modem has to boot.
    Cold,
    RouteB,
    Sleeping,
}

const VARIANTS: &[Variant] = &[
    Variant::Plain,
    Variant::Cold,
    Variant::RouteB,
    Variant::Sleeping,
];

#[derive(Clone, Copy, PartialEq)]
enum Step {
    /// Harm to a frame to come. Those before any other step hit the opening.
    Tamper,
    /// Any message from the modem.
    Say,
    Call,
    /// A call that runs beside the steps that follow.
    Spawn,
    /// A call that is dropped after a while.
    Cancel,
    /// A call on the other modem.
    Other,
    Wait,
    Restart,
    /// An IPv6 packet from the mesh, with valid checksums.
    Packet,
    /// Any bytes from the mesh.
    Bytes,
}

const STEPS: &[Step] = {
    use Step::*;
    &[
        Tamper, Say, Call, Spawn, Cancel, Other, Wait, Restart, Packet, Bytes,
    ]
};

static BOOT_FILE: LazyLock<PathBuf> = LazyLock::new(|| {
    let path = std::env::current_exe().unwrap().with_extension("boot");
    std::fs::write(&path, firmware::boot_file()).unwrap();
    path
});

fn models<P: Vendor>() -> Vec<Model> {
    let models = Model::ALL.iter().copied();
    models.filter(|model| model.vendor() == P::NAME).collect()
}

/// A configuration file that every vendor takes.
pub(crate) fn configuration(url: &str, role: Role, peer: Eui64) -> String {
    format!(
        "modem = '{url}'\nrole = '{role}'\npan_id = 0x781d\nchannel = 4\n\
         peers = [{{ eui64 = '{peer}' }}]\n\
         [credentials]\npsk = '{KEY}'\npassword = '0123456789ABCDEF'\n"
    )
}

fn config(modem: &Modem, role: Role, peer: &Modem, variant: Variant) -> Config {
    let vendor = modem.model().vendor();
    let mut text = configuration(&format!("{vendor}+sim:"), role, peer.eui64());
    if variant == Variant::RouteB {
        text += &format!("route_b_id = '{KEY}'\nroute_b_password = '0123456789AB'\n");
        text += &format!("route_b_psk = '{KEY}'\n");
    }
    let mut config = Config::parse(&text).unwrap();
    config.eui64 = Some(modem.eui64());
    match variant {
        Variant::Cold => config.options.set("firmware", BOOT_FILE.to_str().unwrap()),
        Variant::Sleeping => config.options.set("sleep", "true"),
        Variant::Plain | Variant::RouteB => {}
    }
    config
}

pub fn check<P: Vendor>(input: &[u8]) {
    paused(run::<P>(input));
}

async fn run<P: Vendor>(input: &[u8]) -> Option<()> {
    let mut parts = input::split(input).take(MAX_STEPS);
    let mut first = parts.next()?;
    let model = first.pick(&models::<P>());
    let (role, variant) = (first.pick(ROLES), first.pick(VARIANTS));
    let options = match variant {
        Variant::Cold => ModemOptions::default().cold(true),
        _ => ModemOptions::default(),
    };
    let simulator = Simulator::start();
    let proxy = Proxy::<P>::new(simulator.add_with(model, &options));
    let neighbour = simulator.add(model);

    let mut steps = parts.map(|mut part| (part.pick(STEPS), part)).peekable();
    while let Some((_, order)) = steps.next_if(|step| step.0 == Step::Tamper) {
        proxy.order(order);
    }
    let (port, own) = (
        proxy.clone(),
        config(&proxy.modem, role, &neighbour, variant),
    );
    let opener = Opener::new().store(MemoryStore::default());
    let modem = ends(
        "open",
        opener.port(move || ready(port.connect())).open(&own),
    )
    .await?;
    let other = open_other(&neighbour, role, &proxy.modem).await?;

    let (mut events, mut calls) = (modem.events(), JoinSet::new());
    calls.spawn(async move {
        while let Some(event) = events.recv().await {
            assert_printable(format_args!("{event:?}"));
        }
    });
    let _socket = ends("bind", modem.bind(PORT)).await;
    for (step, input) in steps {
        step.take(input, &proxy, [&modem, &other], &mut calls).await;
    }
    // Closing ends every call, so one that hangs has to be seen before.
    while calls.len() > 1 {
        calls.join_next().await;
    }
    ends("close", modem.close()).await;
    ends("the events", async { Ok(calls.join_all().await) })
        .await
        .map(drop)
}

/// Opens a device for a coordinator, and otherwise a coordinator with its network running.
async fn open_other(modem: &Modem, role: Role, peer: &Modem) -> Option<Arc<dyn MeshModem>> {
    let role = match role {
        Role::Coordinator => Role::Device,
        _ => Role::Coordinator,
    };
    let mut config = config(modem, role, peer, Variant::Plain);
    config.recovery = false;
    let other = ends("open", Opener::new().emulated(modem).open(&config)).await?;
    if role == Role::Coordinator {
        ends("connect", other.connect()).await;
    }
    Some(other)
}

impl Step {
    async fn take<P: Vendor>(
        self,
        mut input: Input<'_>,
        proxy: &Proxy<P>,
        [modem, other]: [&Arc<dyn MeshModem>; 2],
        calls: &mut JoinSet<()>,
    ) {
        let (near, far) = (Node::of(&**modem), Node::of(&**other));
        // Squared, to reach from a millisecond to a minute.
        let time = |byte: u8| Duration::from_millis(u64::from(byte).pow(2));
        match self {
            Self::Tamper => proxy.order(input),
            Self::Say => proxy.say(input),
            Self::Call => calls::make(&**modem, far, input).await,
            Self::Other => calls::make(&**other, near, input).await,
            Self::Spawn => {
                let (modem, input) = (modem.clone(), input.0.to_vec());
                calls.spawn(async move { calls::make(&*modem, far, Input(&input)).await });
            }
            Self::Cancel => {
                _ = timeout(time(input.byte()), calls::make(&**modem, far, input)).await
            }
            Self::Wait => sleep(time(input.byte()) * input.pick(&[1, 10])).await,
            Self::Restart => proxy.modem.reset(),
            Self::Packet => {
                let (from, to) = (far.or_another(&mut input), near.or_another(&mut input));
                proxy
                    .modem
                    .inject(&ipv6::packet(input, from, to).build().unwrap());
            }
            Self::Bytes => {
                _ = input.pick(&[Modem::inject, Modem::inject_unsecured])(&proxy.modem, input.0)
            }
        }
    }

    fn with(self, argument: &[u8]) -> Vec<u8> {
        [&[code(STEPS, self)], argument].concat()
    }

    fn calling(self, call: Call) -> Vec<u8> {
        self.with(&[code(CALLS, call), 0, 0, 16])
    }
}

pub fn seeds<P: Vendor>() -> Seeds {
    let joined = |setting: [u8; 3], steps: &[Vec<u8>]| {
        let connect = [Step::Call, Step::Other].map(|step| step.calling(Call::Connect));
        let end = [Step::Wait.with(&[100]), Step::Call.calling(Call::Send)];
        input::join(&[&[setting.to_vec()], &connect[..], steps, &end].concat())
    };
    let mut seeds = Seeds::new();
    for model in 0..models::<P>().len() as u8 {
        for role in 0..ROLES.len() as u8 {
            let restart = [Step::Restart.with(&[]), Step::Wait.with(&[255])];
            let variants = 0..VARIANTS.len() as u8;
            seeds.extend(variants.map(|variant| joined([model, role, variant], &restart)));
        }
    }
    for setting in [Role::Device, Role::Coordinator].map(|role| [0, code(ROLES, role), 0]) {
        let harms = (0..HARMS.len() as u8).map(|harm| Step::Tamper.with(&[harm, harm, 0, 1, 1]));
        for (&call, harm) in CALLS.iter().zip(harms.cycle()) {
            let call = Step::Call.calling(call);
            seeds.push(input::join(&[setting.to_vec(), harm.clone(), call.clone()]));
            seeds.push(joined(setting, &[harm, call]));
        }
        let packets = [
            Step::Packet.with(&[0, 0, 0, 0xf0, 0xb0, 0xf0, 0xb0, 1]),
            Step::Bytes.with(&[&[0], &ipv6::seeds()[1][..]].concat()),
            Step::Other.calling(Call::Send),
        ];
        seeds.push(joined(setting, &packets));
        for vector in P::vectors() {
            if vector.decode().unwrap().declaration().from == Direction::Modem {
                seeds.push(joined(
                    setting,
                    &[Step::Say.with(&messages::written(&vector))],
                ));
            }
        }
    }
    seeds
}
