//! The control socket in the file system.

#[cfg(not(unix))]
pub use other::*;
#[cfg(unix)]
pub use unix::*;

#[cfg(unix)]
mod unix {
    use std::fs::{self, File, Permissions};
    use std::io;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
    use std::path::{Path, PathBuf};

    use meshmodem_core::{Error, ErrorKind, Result};
    use tokio::net::{UnixListener, UnixStream};

    const ROOT: u32 = 0;
    /// The longest path that the address of a socket holds on Linux.
    const MAX_PATH: usize = 107;

    #[derive(Debug)]
    pub struct Listener {
        socket: UnixListener,
        owner: u32,
    }

    /// The file of a listening socket, which is removed when this is dropped.
    #[derive(Debug)]
    pub struct SocketFile {
        path: PathBuf,
        metadata: fs::Metadata,
    }

    /// Whether a service listens at `path`. A socket that an ended one has left does not count.
    pub async fn is_live(path: &Path) -> Result<bool> {
        match open(path).await {
            Ok(_) => Ok(true),
            // Another user's folder hides whether there is a socket in it.
            Err(error) if is_absence(&error) || path.symlink_metadata().is_err() => Ok(false),
            Err(error) => Err(explain(path, &error)),
        }
    }

    pub async fn connect(path: &Path) -> Result<UnixStream> {
        open(path).await.map_err(|error| explain(path, &error))
    }

    async fn open(path: &Path) -> io::Result<UnixStream> {
        let (path, _folder) = shortened(path)?;
        UnixStream::connect(path).await
    }

    fn is_absence(error: &io::Error) -> bool {
        matches!(
            error.kind(),
            io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused
        )
    }

    fn explain(path: &Path, error: &io::Error) -> Error {
        let place = path.display();
        let message = match error.kind() {
            _ if is_absence(error) => {
                format!("no service is running at {place}: start `meshmodem serve`")
            }
            io::ErrorKind::PermissionDenied => {
                format!(
                    "cannot reach the service at {place}: permission denied; only its own user and root may"
                )
            }
            _ => format!("cannot reach the service at {place}: {error}"),
        };
        Error::cannot_open(message, is_absence(error))
    }

    /// A path that fits a socket's address. On Linux a long one goes through its open folder, which
    /// must be kept while the path is used.
    fn shortened(path: &Path) -> io::Result<(PathBuf, Option<File>)> {
        match (path.parent(), path.file_name()) {
            (Some(folder), Some(name))
                if cfg!(target_os = "linux") && path.as_os_str().len() > MAX_PATH =>
            {
                let folder = File::open(folder)?;
                Ok((
                    Path::new(&format!("/proc/self/fd/{}", folder.as_raw_fd())).join(name),
                    Some(folder),
                ))
            }
            _ => Ok((path.to_owned(), None)),
        }
    }

    impl Listener {
        /// Refuses a path at which a service is listening, or which is some other file.
        pub async fn check_vacant(path: &Path) -> Result<()> {
            let place = path.display();
            let message = match path.symlink_metadata() {
                Ok(file) if !file.file_type().is_socket() => {
                    format!(
                        "{place} is not a socket, and is left as it is: set `control` to another path"
                    )
                }
                Ok(_) if is_live(path).await? => format!("a service is running at {place} already"),
                _ => return Ok(()),
            };
            Err(Error::new(ErrorKind::InvalidConfig, message))
        }

        /// Listens at `path`, in place of a socket that an ended service has left there.
        pub async fn bind(path: &Path) -> Result<(Self, SocketFile)> {
            Self::check_vacant(path).await?;
            let listen = || {
                path.parent().map_or(Ok(()), fs::create_dir_all)?;
                if path.symlink_metadata().is_ok() {
                    fs::remove_file(path)?;
                }
                let (short_path, _folder) = shortened(path)?;
                let socket = UnixListener::bind(short_path)?;
                let file = SocketFile {
                    path: path.to_owned(),
                    metadata: path.metadata()?,
                };
                fs::set_permissions(path, Permissions::from_mode(0o600))?;
                let owner = file.metadata.uid();
                Ok((Self { socket, owner }, file))
            };
            listen().map_err(|error: io::Error| {
                let message = format!(
                    "cannot listen at {}: {error}; set `control` to another path",
                    path.display()
                );
                Error::new(ErrorKind::InvalidConfig, message)
            })
        }

        /// The next client of the service's own user, or of root. The file's mode keeps others
        /// out too, except in the moment before it is set.
        pub(crate) async fn accept(&self) -> io::Result<UnixStream> {
            let (stream, _) = self.socket.accept().await?;
            match stream.peer_cred()?.uid() {
                user if [ROOT, self.owner].contains(&user) => Ok(stream),
                user => Err(io::Error::other(format!("it runs as user {user}"))),
            }
        }
    }

    impl Drop for SocketFile {
        fn drop(&mut self) {
            // The path may belong to another service by now.
            if self
                .path
                .metadata()
                .is_ok_and(|file| file.ino() == self.metadata.ino())
            {
                _ = fs::remove_file(&self.path);
            }
        }
    }
}

#[cfg(not(unix))]
mod other {
    use std::io;
    use std::path::Path;

    use meshmodem_core::{Error, ErrorKind, Result};
    use tokio::io::DuplexStream;

    #[derive(Debug)]
    pub enum Listener {}

    fn unsupported<T>() -> Result<T> {
        Err(Error::new(
            ErrorKind::Unsupported,
            "the service needs Unix sockets, which this system lacks",
        ))
    }

    pub async fn is_live(_: &Path) -> Result<bool> {
        Ok(false)
    }

    pub async fn connect(_: &Path) -> Result<DuplexStream> {
        unsupported()
    }

    impl Listener {
        pub async fn check_vacant(_: &Path) -> Result<()> {
            unsupported()
        }

        pub async fn bind(_: &Path) -> Result<(Self, ())> {
            unsupported()
        }

        pub(crate) async fn accept(&self) -> io::Result<DuplexStream> {
            match *self {}
        }
    }
}
