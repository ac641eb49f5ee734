//! The symbolic link through which clients find a pseudo-terminal.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt, symlink};
use std::path::{Path, PathBuf};

#[derive(Debug)]
pub(super) struct Link {
    path: PathBuf,
    /// Where it was last pointed from here.
    target: Option<PathBuf>,
    closed: bool,
}

impl Link {
    pub(super) const fn new(path: PathBuf) -> Self {
        Self {
            path,
            target: None,
            closed: false,
        }
    }

    fn is_ours(&self) -> bool {
        self.target.is_some() && fs::read_link(&self.path).ok() == self.target
    }

    /// Points it at `target`. A link of our own is replaced in one step, so the path is never missing.
    pub(super) fn point_at(&mut self, target: &Path) -> io::Result<()> {
        if self.closed {
            return Err(ErrorKind::BrokenPipe.into());
        }
        let linked = if self.is_ours() {
            let mut draft = self.path.clone().into_os_string();
            draft.push(format!(".{}.new", std::process::id()));
            symlink(target, &draft).and_then(|()| fs::rename(&draft, &self.path))
        } else {
            remove_stale(&self.path, target).and_then(|()| symlink(target, &self.path))
        };
        linked.map_err(|error| {
            io::Error::new(
                error.kind(),
                format!("cannot link a port at {:?}: {error}", self.path),
            )
        })?;
        self.target = Some(target.into());
        Ok(())
    }

    pub(super) fn remove(&mut self) {
        if self.is_ours()
            && let Err(error) = fs::remove_file(&self.path)
        {
            tracing::warn!(path = ?self.path, %error, "cannot remove the link");
        }
        self.target = None;
    }

    /// Removes it for good.
    pub(super) fn close(&mut self) {
        self.remove();
        self.closed = true;
    }
}

/// Removes what a dead emulator left at `path`, and refuses anything else.
fn remove_stale(path: &Path, ours: &Path) -> io::Result<()> {
    let link = match fs::symlink_metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        link => link?,
    };
    let taken = |why| Err(io::Error::new(ErrorKind::AlreadyExists, why));
    if !link.is_symlink() {
        return taken("a file that is not a link is there; choose another path");
    }
    // A terminal vanishes with its owner. One that is younger than the link only has the same number.
    let in_use = fs::metadata(path).is_ok_and(|target| {
        let younger = (target.ctime(), target.ctime_nsec()) > (link.mtime(), link.mtime_nsec());
        !(target.file_type().is_char_device() && younger)
    });
    if in_use && fs::read_link(path)? != ours {
        return taken(
            "the link there is in use; stop the emulator that made it, or choose another path",
        );
    }
    fs::remove_file(path)
}
