//! Who owns the state's files, so that one run under sudo does not lock their user out.

#[cfg(not(unix))]
pub(super) use self::elsewhere::*;
#[cfg(unix)]
pub(super) use self::unix::*;

#[cfg(unix)]
mod unix {
    use std::fs::{self, File, Metadata};
    use std::io;
    use std::os::unix::fs::{MetadataExt, fchown, lchown};
    use std::path::Path;

    /// Gives a new file the owner and group of `state`. If that does not exist yet, root gives it
    /// those of `folder`.
    pub(in crate::state) fn inherit(new: &File, state: &Path, folder: &Path) {
        let Ok(own) = new.metadata() else { return };
        let model = state.metadata().ok().or_else(|| users_folder(&own, folder));
        if let Some(model) =
            model.filter(|model| (model.uid(), model.gid()) != (own.uid(), own.gid()))
            && let Err(error) = fchown(new, Some(model.uid()), Some(model.gid()))
            && model.uid() != own.uid()
        {
            tracing::warn!("{} cannot keep its owner: {error}", state.display());
        }
    }

    /// Gives a folder that root has made the owner and group of the one that it is in.
    pub(in crate::state) fn inherit_folder(new: &Path, parent: &Path) {
        if let Some(model) = new
            .metadata()
            .ok()
            .and_then(|own| users_folder(&own, parent))
            && let Err(error) = lchown(new, Some(model.uid()), Some(model.gid()))
        {
            tracing::warn!("{} stays root's: {error}", new.display());
        }
    }

    /// The folder's metadata, if root has made `new` in a folder of another user.
    fn users_folder(new: &Metadata, folder: &Path) -> Option<Metadata> {
        (folder.metadata().ok()).filter(|folder| new.uid() == 0 && folder.uid() != 0)
    }

    /// Adds to a refusal who owns `path`, or else the nearest folder above it that can be seen.
    pub(in crate::state) fn explain(error: io::Error, path: &Path) -> io::Error {
        let seen = |each| Some((each, fs::metadata(each).ok()?));
        match path.ancestors().find_map(seen) {
            Some((path, found)) if error.kind() == io::ErrorKind::PermissionDenied => {
                let (path, owner, mode) = (path.display(), name(found.uid()), found.mode() & 0o777);
                let message = format!(
                    "permission denied: {path} belongs to {owner}, with mode {mode:o}; \
                    run as its owner, or change that with chown"
                );
                io::Error::new(error.kind(), message)
            }
            _ => error,
        }
    }

    fn name(uid: u32) -> String {
        let users = fs::read_to_string("/etc/passwd").unwrap_or_default();
        let entry = (users.lines()).find(|line| line.split(':').nth(2) == Some(&uid.to_string()));
        let name = entry.and_then(|line| line.split(':').next());
        name.map_or_else(|| format!("user {uid}"), str::to_owned)
    }
}

/// Elsewhere, a new file takes its permissions from its folder.
#[cfg(not(unix))]
mod elsewhere {
    use std::fs::File;
    use std::io;
    use std::path::Path;

    pub(in crate::state) fn inherit(_: &File, _: &Path, _: &Path) {}

    pub(in crate::state) fn inherit_folder(_: &Path, _: &Path) {}

    pub(in crate::state) fn explain(error: io::Error, _: &Path) -> io::Error {
        error
    }
}
