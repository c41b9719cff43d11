"""Takes the place of `ssl`. Wrapping a connection makes its requests HTTPS, and the host does the rest.

The host always checks the server's certificate and name, against its own roots. So a setting that would loosen the
check changes nothing, and one that the host cannot follow raises.
"""

from collections.abc import Buffer
from enum import Enum, IntEnum, IntFlag
from os import PathLike, fsdecode, urandom
from typing import Any, NamedTuple, NoReturn

from ..importer import PACKAGES
from .connection import TLS_HELLO
from .sockets import Socket

OPENSSL_VERSION = "rustls, in Stepwell's host"
OPENSSL_VERSION_INFO = (0, 0, 0, 0, 0)
OPENSSL_VERSION_NUMBER = 0
HAS_SNI = HAS_ALPN = HAS_ECDH = HAS_TLSv1_2 = HAS_TLSv1_3 = HAS_NEVER_CHECK_COMMON_NAME = True
HAS_SSLv2 = HAS_SSLv3 = HAS_TLSv1 = HAS_TLSv1_1 = HAS_NPN = HAS_PSK = False
PROTOCOL_TLS = PROTOCOL_SSLv23 = 2
PROTOCOL_TLSv1, PROTOCOL_TLSv1_1, PROTOCOL_TLSv1_2, PROTOCOL_TLS_CLIENT, PROTOCOL_TLS_SERVER = 3, 4, 5, 16, 17
RAND_bytes = urandom


class SSLErrorNumber(IntEnum):
    SSL_ERROR_SSL = 1
    SSL_ERROR_WANT_READ = 2
    SSL_ERROR_WANT_WRITE = 3
    SSL_ERROR_WANT_X509_LOOKUP = 4
    SSL_ERROR_SYSCALL = 5
    SSL_ERROR_ZERO_RETURN = 6
    SSL_ERROR_WANT_CONNECT = 7
    SSL_ERROR_EOF = 8


class VerifyMode(IntEnum):
    CERT_NONE = 0
    CERT_OPTIONAL = 1
    CERT_REQUIRED = 2


class TLSVersion(IntEnum):
    MINIMUM_SUPPORTED = -2
    MAXIMUM_SUPPORTED = -1
    SSLv3 = 768
    TLSv1 = 769
    TLSv1_1 = 770
    TLSv1_2 = 771
    TLSv1_3 = 772


class Purpose(Enum):
    SERVER_AUTH = "1.3.6.1.5.5.7.3.1"
    CLIENT_AUTH = "1.3.6.1.5.5.7.3.2"


class Options(IntFlag):
    OP_NO_SSLv2 = 0
    OP_LEGACY_SERVER_CONNECT = 1 << 2
    OP_IGNORE_UNEXPECTED_EOF = 1 << 7
    OP_NO_TICKET = 1 << 14
    OP_NO_COMPRESSION = 1 << 17
    OP_NO_SSLv3 = 1 << 25
    OP_NO_TLSv1 = 1 << 26
    OP_NO_TLSv1_2 = 1 << 27
    OP_NO_TLSv1_1 = 1 << 28
    OP_NO_TLSv1_3 = 1 << 29
    OP_NO_RENEGOTIATION = 1 << 30
    OP_ALL = 0x80000050


class VerifyFlags(IntFlag):
    VERIFY_DEFAULT = 0
    VERIFY_X509_STRICT = 1 << 5
    VERIFY_X509_TRUSTED_FIRST = 1 << 15
    VERIFY_X509_PARTIAL_CHAIN = 1 << 19


for _constants in (SSLErrorNumber, VerifyMode, Options, VerifyFlags):
    globals().update(_constants.__members__)


class SSLError(OSError):
    pass


class SSLCertVerificationError(SSLError, ValueError):
    pass


class SSLEOFError(SSLError):
    pass


class SSLSyscallError(SSLError):
    pass


class SSLWantReadError(SSLError):
    pass


class SSLWantWriteError(SSLError):
    pass


class SSLZeroReturnError(SSLError):
    pass


CertificateError = SSLCertVerificationError
# Libraries name these in annotations.
SSLSession, _SSLMethod = object, int


class _Session:
    """What the host agrees with the server is not known here."""

    server_side = False

    def selected_alpn_protocol(self) -> None:
        return None

    cipher = version = shared_ciphers = get_channel_binding = selected_alpn_protocol

    def getpeercert(self, binary_form: bool = False) -> dict[str, object]:
        raise SSLError("a handler cannot see a certificate; the host checks it and its name")


class SSLSocket(Socket, _Session):
    _sslobj = _Session()

    def getpeercert(self, binary_form: bool = False) -> dict[str, object]:
        """Has only the name that the host holds the certificate to, for libraries that check it once more."""
        if binary_form:
            return super().getpeercert()
        name = self.getpeername()[0].rstrip(".")
        is_address = ":" in name or name.replace(".", "").isdigit()
        return {"subjectAltName": (("IP Address" if is_address else "DNS", name),)}

    def do_handshake(self, block: bool = False) -> None:
        """The host does it, with the first request."""

    def connect(self, address: tuple[str, int]) -> None:
        super().connect(address)
        self.connected().is_secure = True


class MemoryBIO:
    def __init__(self) -> None:
        self._unread = bytearray()
        self._has_ended = False

    @property
    def pending(self) -> int:
        return len(self._unread)

    @property
    def eof(self) -> bool:
        return self._has_ended and not self._unread

    def read(self, size: int = -1) -> bytes:
        data = bytes(self._unread if size < 0 else self._unread[:size])
        del self._unread[: len(data)]
        return data

    def write(self, data: Buffer) -> int:
        self._unread += (written := bytes(data))
        return len(written)

    def write_eof(self) -> None:
        self._has_ended = True


class SSLObject(_Session):
    def __init__(self, incoming: MemoryBIO, outgoing: MemoryBIO) -> None:
        self._incoming = incoming
        self.write = outgoing.write
        # At once, as a first write need not wait for `do_handshake`.
        self.write(TLS_HELLO)

    def do_handshake(self) -> None:
        """The host does it, with the first request."""

    def read(self, size: int = 1024) -> bytes:
        if not (self._incoming.pending or self._incoming.eof):
            raise SSLWantReadError(SSLErrorNumber.SSL_ERROR_WANT_READ, "no data yet")
        return self._incoming.read(size)

    def unwrap(self) -> None:
        """The host keeps the real connection."""


def _setting(name: str, default: object) -> Any:
    return property(lambda own: vars(own).get(name, default), lambda own, value: vars(own).update({name: value}))


class _Settings:
    """Subclasses of `SSLContext` reach for these descriptors in its base class."""

    verify_mode = _setting("verify_mode", VerifyMode.CERT_REQUIRED)
    verify_flags = _setting("verify_flags", VerifyFlags.VERIFY_DEFAULT)
    options = _setting("options", Options.OP_NO_SSLv3)
    minimum_version = _setting("minimum_version", TLSVersion.TLSv1_2)
    maximum_version = _setting("maximum_version", TLSVersion.MAXIMUM_SUPPORTED)


class SSLContext(_Settings):
    check_hostname = True
    post_handshake_auth = None

    def __init__(self, protocol: int = PROTOCOL_TLS_CLIENT) -> None:
        self.protocol = protocol

    def load_verify_locations(
        self, cafile: str | PathLike[str] | None = None, capath: str | None = None, cadata: object = None
    ) -> None:
        """Takes only a package's copy of the public roots, such as certifi's, for which the host's stand in."""
        if capath or cadata or not (cafile and fsdecode(cafile).startswith(f"{PACKAGES}/")):
            raise SSLError("a handler cannot choose whom to trust; put the authority in the server's `tls.ca_file`")

    def load_cert_chain(self, *_: object, **__: object) -> NoReturn:
        raise SSLError("the host sends no client certificate; call this service through a proxy that does")

    def load_default_certs(self, *_: object) -> None:
        """The host has."""

    set_default_verify_paths = load_default_certs

    def set_ciphers(self, _: object) -> None:
        """The host chooses."""

    set_alpn_protocols = set_ciphers

    def _check_version(self) -> None:
        only_newer = self.minimum_version in (TLSVersion.TLSv1_3, TLSVersion.MAXIMUM_SUPPORTED)
        if only_newer or self.options & Options.OP_NO_TLSv1_2:
            raise SSLError("the host takes TLS 1.2 too, and a handler cannot narrow that")

    def wrap_socket(self, sock: Socket, *_: object, server_hostname: str | None = None, **__: object) -> SSLSocket:
        self._check_version()
        host = sock.connection and sock.connection.address[0]
        if host and server_hostname and server_hostname.lower().strip(".") != host.lower().strip("."):
            raise SSLError(f"the host holds the certificate of {host} to that name, not {server_hostname}")
        wrapped = SSLSocket(sock.family)
        wrapped.settimeout(sock.gettimeout())
        wrapped.connection, sock.connection = sock.connection, None
        if wrapped.connection:
            wrapped.connection.is_secure = True
        return wrapped

    def wrap_bio(self, incoming: MemoryBIO, outgoing: MemoryBIO, *_: object, **__: object) -> SSLObject:
        self._check_version()
        return SSLObject(incoming, outgoing)


class DefaultVerifyPaths(NamedTuple):
    """The roots are the host's, and in no file here."""

    cafile: None = None
    capath: None = None
    openssl_cafile_env: str = "SSL_CERT_FILE"
    openssl_cafile: str = ""
    openssl_capath_env: str = "SSL_CERT_DIR"
    openssl_capath: str = ""


get_default_verify_paths = DefaultVerifyPaths


def create_default_context(purpose: Purpose = Purpose.SERVER_AUTH, **locations: Any) -> SSLContext:
    context = SSLContext()
    if any(locations.values()):
        context.load_verify_locations(**locations)
    return context


_create_default_https_context = _create_unverified_context = _create_stdlib_context = create_default_context
