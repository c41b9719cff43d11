#!/usr/bin/env bash
# Builds a private rustc with a wasm32-wasip2 standard library in the folder $1, for machines that can
# reach Debian's packages but not rustup's server. It needs no root, and apt checks every download.
set -euo pipefail
unset CARGO_TARGET_DIR CARGO_BUILD_TARGET RUSTFLAGS
root=$1
host=$(rustc --print host-tuple)
rm -rf "$root"
mkdir -p "$root"/work/{lists/partial,cache}
cd "$root/work"

apt_options=(
  -qq -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD/cache"
  -o Debug::NoLocking=1 -o "APT::Sandbox::User=$(id -un)"
)
dependency() { apt-cache "${apt_options[@]}" depends "$1" | grep -oE "Depends: $2" | cut -d' ' -f2; }

# The compiler and the library's source must be of one version, so follow whichever Debian offers.
apt-get "${apt_options[@]}" update
std=$(dependency libstd-rust-web-dev 'libstd-rust-web-[0-9.]+')
apt-get "${apt_options[@]}" download rustc-web rust-web-src libstd-rust-web-dev "$std" \
  "$(dependency "$std" 'libllvm[0-9]+')" libz3-4 libedit2 wasi-libc
for package in *.deb; do
  case $package in
    rust-web-src*) dpkg-deb --fsys-tarfile "$package" | tar -x --wildcards './usr/src/rustc-*/library' ;;
    *) dpkg -x "$package" "$root" ;;
  esac
done

# Debian ships no component linker. These are copied, as the user's toolchain may be replaced.
sysroot=$(rustc --print sysroot)
cp -r "$sysroot/lib/rustlib/$host/bin" "$root/usr/lib/rustlib/$host/"
cp -P "$sysroot"/lib/libLLVM* "$root/usr/lib/rustlib/$host/lib/"
cat > "$root/rustc" <<'WRAPPER'
#!/bin/sh
root=$(dirname "$0")
LD_LIBRARY_PATH="$root/usr/lib/$(uname -m)-linux-gnu" exec "$root/usr/bin/rustc" "$@"
WRAPPER
chmod +x "$root/rustc"

(
  cd usr/src/rustc-*/library
  RUSTC="$root/rustc" RUSTC_BOOTSTRAP=1 __CARGO_DEFAULT_LIB_METADATA=wasip2 \
    RUSTFLAGS="-Zforce-unstable-if-unmarked -Cembed-bitcode=yes" \
    cargo build --release --target wasm32-wasip2 --package std --target-dir "$root/work/target"
)
libraries=$root/usr/lib/rustlib/wasm32-wasip2/lib
mkdir -p "$libraries/self-contained"
cp target/wasm32-wasip2/release/deps/*.rlib "$libraries"
cp "$root"/usr/lib/wasm32-wasi/{libc.a,crt1-*.o} "$libraries/self-contained"

# Debian's wasi-libc predates these functions. The sandbox would refuse them all, and so do these,
# with ENOTSUP (58).
cat > unsupported.rs <<'RUST'
#![no_std]
unsafe extern "C" { static mut errno: i32; }
macro_rules! unsupported { ($result:expr; $($name:ident($($argument:ty),*))*) => { $(
    #[unsafe(no_mangle)]
    extern "C" fn $name($(_: $argument),*) -> i32 {
        // SAFETY: a component has one thread.
        unsafe { errno = 58 };
        $result
    }
)* } }
type I = i32;
unsupported!(-1; chmod(I,I) fchmod(I,I) socket(I,I,I) bind(I,I,I) connect(I,I,I) listen(I,I)
    getpeername(I,I,I) getsockname(I,I,I) setsockopt(I,I,I,I,I) sendto(I,I,I,I,I,I) recvfrom(I,I,I,I,I,I));
unsupported!(-11; getaddrinfo(I,I,I,I)); // EAI_SYSTEM
unsupported!(58; pthread_create(I,I,I,I) pthread_join(I,I) pthread_detach(I));
unsupported!(0; realpath(I,I) pthread_attr_init(I) pthread_attr_destroy(I) pthread_attr_setstacksize(I,I));
#[unsafe(no_mangle)] extern "C" fn freeaddrinfo(_: I) {}
#[unsafe(no_mangle)] extern "C" fn gai_strerror(_: I) -> *const u8 { c"unsupported".as_ptr().cast() }
RUST
"$root/rustc" --edition 2024 -O --crate-type lib --emit obj --target wasm32-wasip2 unsupported.rs
ar qS "$libraries/self-contained/libc.a" unsupported.o

cd "$root"
rm -rf work
touch "$root/done"
