//! The commands, a file each.

mod arguments;
#[cfg(any(feature = "conform", feature = "sim"))]
mod trial;

pub use self::ping::refuse_short_count;
use crate::app::App;
use crate::failure::Outcome;

/// Declares each command: its variant, and the module with its `Args` and `run`. The help text
/// is the comment on `Args`.
macro_rules! commands {
    ($($(#[$condition:meta])? $variant:ident => $module:ident,)*) => {
        #[derive(Debug, clap::Subcommand)]
        pub enum Command {
            $($(#[$condition])? $variant($module::Args),)*
        }

        impl Command {
            pub async fn run(self, app: &App) -> Outcome {
                match self {
                    $($(#[$condition])? Self::$variant(args) => Box::pin($module::run(app, args)).await,)*
                }
            }
        }
    };
}

mod admit;
mod attributes;
mod backup;
mod completions;
#[cfg(feature = "conform")]
mod conform;
mod decode;
#[cfg(feature = "sim")]
mod demo;
mod energy_scan;
mod events;
#[cfg(feature = "g3")]
mod firmware;
mod get;
mod info;
mod kick;
mod listen;
mod meter;
mod peers;
mod ping;
mod probe;
mod rekey;
mod restore;
mod scan;
mod send;
mod serve;
mod set;
#[cfg(feature = "sim")]
mod sim;
mod stats;
mod topology;
mod tun;

commands! {
    #[cfg(feature = "sim")]
    Demo => demo,
    #[cfg(feature = "sim")]
    Sim => sim,
    Probe => probe,
    Info => info,
    Scan => scan,
    Attributes => attributes,
    Get => get,
    Set => set,
    Listen => listen,
    Send => send,
    Ping => ping,
    Serve => serve,
    Peers => peers,
    Admit => admit,
    Kick => kick,
    Rekey => rekey,
    Events => events,
    Backup => backup,
    Restore => restore,
    Decode => decode,
    Tun => tun,
    Meter => meter,
    #[cfg(feature = "conform")]
    Conform => conform,
    Topology => topology,
    Stats => stats,
    EnergyScan => energy_scan,
    #[cfg(feature = "g3")]
    Firmware => firmware,
    Completions => completions,
}

impl Command {
    /// Whether a signal is the usual way for it to end.
    pub fn is_endless(&self) -> bool {
        match self {
            #[cfg(feature = "sim")]
            Self::Sim(_) => true,
            _ => self.prints_events(),
        }
    }

    pub fn prints_events(&self) -> bool {
        match self {
            Self::Meter(args) => args.is_endless(),
            _ => matches!(
                self,
                Self::Events(_) | Self::Listen(_) | Self::Serve(_) | Self::Tun(_)
            ),
        }
    }
}
