use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::time::Duration;

use meshmodem::{
    Capabilities, ErrorKind, Eui64, KnownPeer, Membership, MeshModem, PeerState, Role,
};
use serde_json::json;

use super::arguments;
use crate::app::{self, App, Patience};
use crate::failure::{Failure, Outcome};
use crate::json::{self, JsonForm};
use crate::{output, progress};

/// Show the network as a tree: all of it on a coordinator, and a device's own branch
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Write it for Graphviz
    #[arg(long, visible_alias = "graphviz")]
    dot: bool,
    /// Give devices this long to join first
    #[arg(long, value_name = "SECONDS", default_value = "0", value_parser = arguments::seconds)]
    delay: Duration,
}

#[derive(Debug, Default)]
struct Node {
    /// What is known of it, unless it is only a relay on some path.
    peer: Option<KnownPeer>,
    parent: Option<Ipv6Addr>,
    unreachable: bool,
}

#[derive(Debug)]
struct Tree {
    root: Ipv6Addr,
    nodes: BTreeMap<Ipv6Addr, Node>,
    /// The listed devices that have not joined.
    absent: Vec<KnownPeer>,
}

pub async fn run(app: &App, args: Args) -> Outcome {
    if args.dot && app.output.json {
        return Err(Failure::usage("--dot and --json are two formats: give one"));
    }
    let modem = app.open().await?;
    let network = app::connect(&*modem, Patience::Brief).await?;
    progress::during("waiting for devices", tokio::time::sleep(args.delay)).await;
    let tree = progress::during("following paths", survey(&*modem, &network)).await?;
    if args.dot {
        return app.output.lines(tree.graphviz(), serde_json::Value::Null);
    }
    for (address, node, hops, indent) in tree.walk() {
        let place = json!({"address": address, "parent": node.parent, "hops": (!node.unreachable).then_some(hops)});
        let label = node.label(address).join("  ");
        app.output.result(
            format_args!("{indent}{label}"),
            json::merged(peer_json(node.peer.as_ref()), place),
        )?;
    }
    for peer in &tree.absent {
        let place = json!({"parent": null, "hops": null});
        app.output.result(
            describe(peer).join("  "),
            json::merged(peer.to_json(), place),
        )?;
    }
    Ok(())
}

fn peer_json(peer: Option<&KnownPeer>) -> serde_json::Value {
    let unknown = || json!({"eui64": null, "name": null, "state": "joined", "link": null, "last_heard": null});
    peer.map_or_else(unknown, KnownPeer::to_json)
}

fn describe(peer: &KnownPeer) -> Vec<String> {
    let parts = [
        Some(peer.eui64.to_string()),
        peer.name.as_ref().map(output::text_line),
        (peer.state == PeerState::Absent).then(|| "not joined".into()),
        peer.link.map(|link| format!("{}%", link.percent)),
        peer.last_heard.map(output::ago),
    ];
    parts.into_iter().flatten().collect()
}

/// The lines as one quoted label, in which Graphviz takes nothing for an escape or an entity.
fn graphviz_label(lines: &[String]) -> String {
    let escape = |line: &String| {
        line.replace('\\', r"\\")
            .replace('"', r#"\""#)
            .replace('&', "&amp;")
    };
    format!(
        "\"{}\"",
        lines.iter().map(escape).collect::<Vec<_>>().join(r"\n")
    )
}

async fn survey(modem: &dyn MeshModem, network: &Membership) -> meshmodem::Result<Tree> {
    let (info, root) = (modem.info(), network.coordinator);
    let mut tree = Tree {
        root,
        nodes: BTreeMap::from([(root, Node::default())]),
        absent: Vec::new(),
    };
    let has_paths = info.capabilities.contains(Capabilities::PATH_DISCOVERY);
    tree.nodes.entry(network.address).or_default().peer =
        Some(KnownPeer::new(info.eui64, PeerState::Joined));
    if info.role != Role::Coordinator {
        let upward = if has_paths {
            modem.discover_path(root).await?
        } else {
            Vec::new()
        };
        tree.add_path(
            upward
                .iter()
                .rev()
                .map(|hop| hop.address)
                .chain([network.address]),
        );
        return Ok(tree);
    }
    let known = modem.known_peers().await?.into_iter();
    let mut known: BTreeMap<Eui64, KnownPeer> = known.map(|peer| (peer.eui64, peer)).collect();
    for peer in modem.peers().await? {
        let mut described = KnownPeer::from(peer);
        described.name = known.remove(&peer.eui64).and_then(|known| known.name);
        tree.nodes.entry(peer.address).or_default().peer = Some(described);
        if !has_paths {
            tree.add_path(peer.parent.into_iter().chain([peer.address]));
            continue;
        }
        match modem.discover_path(peer.address).await {
            Ok(path) => tree.add_path(path.iter().map(|hop| hop.address).chain([peer.address])),
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::NoRoute | ErrorKind::NotDelivered | ErrorKind::Timeout
                ) =>
            {
                tree.add_path([peer.address]);
                tree.nodes.entry(peer.address).or_default().unreachable = true;
            }
            Err(error) => return Err(error),
        }
    }
    tree.absent.extend(
        known
            .into_values()
            .filter(|peer| peer.state == PeerState::Absent),
    );
    Ok(tree)
}

impl Node {
    fn label(&self, address: Ipv6Addr) -> Vec<String> {
        let mut parts = vec![address.to_string()];
        parts.extend(self.peer.iter().flat_map(describe));
        parts.extend(self.unreachable.then(|| "unreachable".into()));
        parts
    }
}

impl Tree {
    /// Adds a path from the root. A node keeps its first parent, so paths that disagree make no loop.
    fn add_path(&mut self, path: impl IntoIterator<Item = Ipv6Addr>) {
        let mut above = self.root;
        for address in path.into_iter().filter(|&address| address != self.root) {
            self.nodes
                .entry(address)
                .or_default()
                .parent
                .get_or_insert(above);
            above = address;
        }
    }

    /// Each node after its parent, with its depth and the lines that lead to it.
    fn walk(&self) -> Vec<(Ipv6Addr, &Node, usize, String)> {
        let mut children: BTreeMap<Option<Ipv6Addr>, Vec<(Ipv6Addr, &Node)>> = BTreeMap::new();
        self.nodes.iter().for_each(|(&address, node)| {
            children
                .entry(node.parent)
                .or_default()
                .push((address, node))
        });
        let roots = children.remove(&None).into_iter().flatten();
        let mut stack: Vec<_> = roots
            .map(|(address, node)| (address, node, 0, String::new()))
            .collect();
        let mut lines = Vec::new();
        while let Some((address, node, hops, indent)) = stack.pop() {
            let trunk = indent.replace("├─ ", "│  ").replace("└─ ", "   ");
            for (from_end, (child, node)) in children
                .remove(&Some(address))
                .into_iter()
                .flatten()
                .rev()
                .enumerate()
            {
                stack.push((
                    child,
                    node,
                    hops + 1,
                    format!("{trunk}{}", if from_end == 0 { "└─ " } else { "├─ " }),
                ));
            }
            lines.push((address, node, hops, indent));
        }
        lines
    }

    fn graphviz(&self) -> Vec<String> {
        let mut lines = vec!["digraph mesh {".to_owned()];
        for (&address, node) in &self.nodes {
            lines.push(format!(
                "  \"{address}\" [label={}];",
                graphviz_label(&node.label(address))
            ));
            let style = if node.unreachable {
                " [style=dashed]"
            } else {
                ""
            };
            lines.extend(
                node.parent
                    .map(|parent| format!("  \"{parent}\" -> \"{address}\"{style};")),
            );
        }
        for peer in &self.absent {
            let label = graphviz_label(&describe(peer));
            lines.push(format!(
                "  \"{}\" [label={label}, style=dashed];",
                peer.eui64
            ));
        }
        lines.push("}".into());
        lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_stays_text_for_graphviz() {
        let label = graphviz_label(&[r#"a"]; \N &lt;"#.into(), "b".into()]);
        assert_eq!(label, r#""a\"]; \\N &amp;lt;\nb""#);
    }

    #[test]
    fn paths_that_disagree_still_make_a_tree() {
        let node = |last| Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 0, 0, last);
        let mut tree = Tree {
            root: node(0),
            nodes: BTreeMap::from([(node(0), Node::default())]),
            absent: Vec::new(),
        };
        for path in [&[1, 2][..], &[2, 1], &[1, 3], &[4]] {
            tree.add_path(path.iter().copied().map(node));
        }
        let lines: Vec<String> = tree
            .walk()
            .iter()
            .map(|line| format!("{}{}", line.3, line.0))
            .collect();
        assert_eq!(
            lines,
            [
                "fe80::",
                "├─ fe80::1",
                "│  ├─ fe80::2",
                "│  └─ fe80::3",
                "└─ fe80::4"
            ]
        );
    }
}
