;; WASI's file calls, served from the archive and from the step's folders, so that `require`, `File` and `Dir` need no
;; patches. Those that change something are in changes.wat.
;;
;; Descriptors 0 to 2 are the host's, 3 is the root and 4 is /usr/share. One with the bits of $GRANTED holds a
;; descriptor of the host's between them. Any other is the address of an open file of the archive: its node, and at
;; offset 8 its position. ruby.wasm keeps the standard library, and so the rest of /usr, in a layer above this one,
;; which also gives out the small numbers that Ruby sees.
(module
  (import "ruby" "memory" (memory 0))
  (import "heap" "allocate" (func $allocate (param i32) (result i32)))
  (import "heap" "free" (func $free (param i32)))
  (import "archive" "root" (func $root (result i32)))
  (import "archive" "find" (func $find_below (param i32 i32 i32) (result i32)))
  (import "archive" "find_from_root" (func $find_from_root (param i32 i32) (result i32)))
  (import "archive" "find_shared" (func $find_shared (param i32 i32) (result i32)))
  (import "archive" "share" (func $share (result i32)))
  (import "folders" "locate" (func $locate (param i32 i32) (result i32 i32 i32)))
  (import "wasi_snapshot_preview1" "fd_close" (func $host_close (param i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_fdstat_get" (func $host_fdstat_get (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_filestat_get" (func $host_filestat_get (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_read" (func $host_read (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_pread" (func $host_pread (param i32 i32 i32 i64 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_readdir" (func $host_readdir (param i32 i32 i32 i64 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_seek" (func $host_seek (param i32 i64 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_filestat_get" (func $host_stat (param i32 i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_open"
    (func $host_open (param i32 i32 i32 i32 i32 i64 i64 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_readlink" (func $host_readlink (param i32 i32 i32 i32 i32 i32) (result i32)))

  ;; Odd, as no address is, and far from the host's own numbers, since calls such as `fd_advise` go there unchanged.
  (global $GRANTED i32 (i32.const 0x40000001))

  (global $OK i32 (i32.const 0))
  (global $EBADF i32 (i32.const 8))
  (global $EINVAL i32 (i32.const 28))
  (global $EISDIR i32 (i32.const 31))
  (global $ENOENT i32 (i32.const 44))
  (global $ENOTDIR i32 (i32.const 54))
  (global $EROFS i32 (i32.const 69))
  (global $ESPIPE i32 (i32.const 70))

  (func $is_stream (param $fd i32) (result i32)
    (i32.lt_u (local.get $fd) (i32.const 3)))

  (func $is_granted (param $fd i32) (result i32)
    (i32.eq (i32.and (local.get $fd) (global.get $GRANTED)) (global.get $GRANTED)))

  (func $is_hosts (export "is_hosts") (param $fd i32) (result i32)
    (i32.or (call $is_stream (local.get $fd)) (call $is_granted (local.get $fd))))

  (func $host_fd (export "host_fd") (param $fd i32) (result i32)
    (select
      (i32.shr_u (i32.xor (local.get $fd) (global.get $GRANTED)) (i32.const 1))
      (local.get $fd)
      (call $is_granted (local.get $fd))))

  ;; The host's descriptor of the folder that a path is in, or 0 for the archive, and the path from there.
  (func $on_host (export "on_host") (param $fd i32) (param $path i32) (param $length i32) (result i32 i32 i32)
    (if (i32.eq (local.get $fd) (i32.const 3))
      (then (return (call $locate (local.get $path) (local.get $length)))))
    (select (call $host_fd (local.get $fd)) (i32.const 0) (call $is_granted (local.get $fd)))
    (local.get $path)
    (local.get $length))

  (func $is_open_file (param $fd i32) (result i32)
    (i32.gt_u (local.get $fd) (i32.const 4)))

  (func $node (param $fd i32) (result i32)
    (if (result i32) (call $is_open_file (local.get $fd))
      (then (i32.load (local.get $fd)))
      (else (call $root))))

  (func $find (param $fd i32) (param $path i32) (param $length i32) (result i32)
    (if (i32.eq (local.get $fd) (i32.const 3))
      (then (return (call $find_from_root (local.get $path) (local.get $length)))))
    (if (i32.eq (local.get $fd) (i32.const 4))
      (then (return (call $find_shared (local.get $path) (local.get $length)))))
    (call $find_below (call $node (local.get $fd)) (local.get $path) (local.get $length)))

  (func $is_folder (param $node i32) (result i32)
    (i32.eq (i32.load8_u offset=16 (local.get $node)) (i32.const 3)))

  ;; Copies up to $count bytes of a node's contents, and returns how many there were.
  (func $copy (param $node i32) (param $position i64) (param $to i32) (param $count i32) (result i32)
    (local $left i32)
    (if (i64.ge_u (local.get $position) (i64.load offset=32 (local.get $node)))
      (then (return (i32.const 0))))
    (local.set $left (i32.sub (i32.load offset=32 (local.get $node)) (i32.wrap_i64 (local.get $position))))
    (if (i32.lt_u (local.get $left) (local.get $count))
      (then (local.set $count (local.get $left))))
    (memory.copy
      (local.get $to)
      (i32.add (i32.add (local.get $node) (i32.const 64)) (i32.wrap_i64 (local.get $position)))
      (local.get $count))
    (local.get $count))

  (func (export "fd_prestat_get") (param $fd i32) (param $prestat i32) (result i32)
    (if (call $is_open_file (local.get $fd))
      (then (return (global.get $EBADF))))
    (i32.store (local.get $prestat) (i32.const 0))
    (i32.store offset=4 (local.get $prestat) (select (i32.const 1) (i32.const 10) (i32.eq (local.get $fd) (i32.const 3))))
    (global.get $OK))

  (func (export "fd_prestat_dir_name") (param $fd i32) (param $name i32) (param $length i32) (result i32)
    (i32.store8 (local.get $name) (i32.const 0x2f (; / ;)))
    (if (i32.eq (local.get $fd) (i32.const 4))
      (then (memory.copy (i32.add (local.get $name) (i32.const 1)) (call $share) (i32.const 9))))
    (global.get $OK))

  (func (export "path_open")
    (param $fd i32) (param $lookup i32) (param $path i32) (param $length i32) (param $flags i32)
    (param $rights i64) (param $inherited i64) (param $fd_flags i32) (param $opened i32) (result i32)
    (local $node i32)
    (local $file i32)
    (local $error i32)
    (local $folder i32)
    (local $rest i32)
    (local $rest_length i32)
    (call $on_host (local.get $fd) (local.get $path) (local.get $length))
    (local.set $rest_length)
    (local.set $rest)
    (if (local.tee $folder)
      (then
        (local.set $error
          (call $host_open (local.get $folder) (local.get $lookup) (local.get $rest) (local.get $rest_length)
            (local.get $flags) (local.get $rights) (local.get $inherited)
            (i32.and (local.get $fd_flags) (i32.const 1 (; append ;))) (local.get $opened)))
        (i32.store (local.get $opened)
          (i32.or (i32.shl (i32.load (local.get $opened)) (i32.const 1)) (global.get $GRANTED)))
        (return (local.get $error))))
    (if (i32.or
          (i32.and (local.get $flags) (i32.const 9 (; create, truncate ;)))
          (i32.and (i32.wrap_i64 (local.get $rights)) (i32.const 64 (; write ;))))
      (then (return (global.get $EROFS))))
    (local.set $node (call $find (local.get $fd) (local.get $path) (local.get $length)))
    (if (i32.eqz (local.get $node))
      (then (return (global.get $ENOENT))))
    (if (i32.and (local.get $flags) (i32.const 2 (; directory ;)))
      (then
        (if (i32.eqz (call $is_folder (local.get $node)))
          (then (return (global.get $ENOTDIR))))))
    (local.set $file (call $allocate (i32.const 16)))
    (i32.store (local.get $file) (local.get $node))
    (i64.store offset=8 (local.get $file) (i64.const 0))
    (i32.store (local.get $opened) (local.get $file))
    (global.get $OK))

  (func (export "fd_close") (param $fd i32) (result i32)
    (if (call $is_granted (local.get $fd))
      (then (return (call $host_close (call $host_fd (local.get $fd))))))
    (if (call $is_open_file (local.get $fd))
      (then (call $free (local.get $fd))))
    (global.get $OK))

  (func (export "path_filestat_get")
    (param $fd i32) (param $lookup i32) (param $path i32) (param $length i32) (param $filestat i32) (result i32)
    (local $node i32)
    (local $folder i32)
    (local $rest i32)
    (local $rest_length i32)
    (call $on_host (local.get $fd) (local.get $path) (local.get $length))
    (local.set $rest_length)
    (local.set $rest)
    (if (local.tee $folder)
      (then
        (return
          (call $host_stat
            (local.get $folder) (local.get $lookup) (local.get $rest) (local.get $rest_length) (local.get $filestat)))))
    (local.set $node (call $find (local.get $fd) (local.get $path) (local.get $length)))
    (if (i32.eqz (local.get $node))
      (then (return (global.get $ENOENT))))
    (memory.copy (local.get $filestat) (local.get $node) (i32.const 64))
    (global.get $OK))

  (func (export "fd_filestat_get") (param $fd i32) (param $filestat i32) (result i32)
    (if (call $is_hosts (local.get $fd))
      (then (return (call $host_filestat_get (call $host_fd (local.get $fd)) (local.get $filestat)))))
    (memory.copy (local.get $filestat) (call $node (local.get $fd)) (i32.const 64))
    (global.get $OK))

  (func (export "fd_fdstat_get") (param $fd i32) (param $fdstat i32) (result i32)
    (if (call $is_hosts (local.get $fd))
      (then (return (call $host_fdstat_get (call $host_fd (local.get $fd)) (local.get $fdstat)))))
    (i64.store (local.get $fdstat) (i64.load8_u offset=16 (call $node (local.get $fd))))
    ;; Every right, so that libc passes on a wish to write and `path_open` can refuse it by name.
    (i64.store offset=8 (local.get $fdstat) (i64.const -1))
    (i64.store offset=16 (local.get $fdstat) (i64.const -1))
    (global.get $OK))

  (func (export "fd_fdstat_set_flags") (param $fd i32) (param $flags i32) (result i32)
    (global.get $OK))

  ;; Fills only the first buffer, as a short read may.
  (func $pread (export "fd_pread")
    (param $fd i32) (param $buffers i32) (param $count i32) (param $position i64) (param $read i32) (result i32)
    (if (call $is_stream (local.get $fd))
      (then (return (global.get $ESPIPE))))
    (if (call $is_granted (local.get $fd))
      (then
        (return
          (call $host_pread (call $host_fd (local.get $fd))
            (local.get $buffers) (local.get $count) (local.get $position) (local.get $read)))))
    (if (call $is_folder (call $node (local.get $fd)))
      (then (return (global.get $EISDIR))))
    (i32.store (local.get $read)
      (call $copy
        (call $node (local.get $fd))
        (local.get $position)
        (i32.load (local.get $buffers))
        (i32.load offset=4 (local.get $buffers))))
    (global.get $OK))

  (func (export "fd_read") (param $fd i32) (param $buffers i32) (param $count i32) (param $read i32) (result i32)
    (local $position i64)
    (local $error i32)
    (if (call $is_hosts (local.get $fd))
      (then
        (local.set $error
          (call $host_read (call $host_fd (local.get $fd)) (local.get $buffers) (local.get $count) (local.get $read)))
        ;; The WASI adapter calls an open folder a bad descriptor.
        (return
          (select (global.get $EISDIR) (local.get $error)
            (i32.and (call $is_granted (local.get $fd)) (i32.eq (local.get $error) (global.get $EBADF)))))))
    (local.set $position (i64.load offset=8 (local.get $fd)))
    (local.set $error
      (call $pread (local.get $fd) (local.get $buffers) (local.get $count) (local.get $position) (local.get $read)))
    (if (i32.eqz (local.get $error))
      (then (i64.store offset=8 (local.get $fd) (i64.add (local.get $position) (i64.load32_u (local.get $read))))))
    (local.get $error))

  (func $seek (export "fd_seek") (param $fd i32) (param $offset i64) (param $whence i32) (param $position i32) (result i32)
    (if (call $is_granted (local.get $fd))
      (then
        (return
          (call $host_seek (call $host_fd (local.get $fd))
            (local.get $offset) (local.get $whence) (local.get $position)))))
    (if (i32.eqz (call $is_open_file (local.get $fd)))
      (then (return (global.get $ESPIPE))))
    (if (i32.eq (local.get $whence) (i32.const 1 (; current ;)))
      (then (local.set $offset (i64.add (local.get $offset) (i64.load offset=8 (local.get $fd))))))
    (if (i32.eq (local.get $whence) (i32.const 2 (; end ;)))
      (then (local.set $offset (i64.add (local.get $offset) (i64.load offset=32 (call $node (local.get $fd)))))))
    (if (i64.lt_s (local.get $offset) (i64.const 0))
      (then (return (global.get $EINVAL))))
    (i64.store offset=8 (local.get $fd) (local.get $offset))
    (i64.store (local.get $position) (local.get $offset))
    (global.get $OK))

  (func (export "fd_tell") (param $fd i32) (param $position i32) (result i32)
    (call $seek (local.get $fd) (i64.const 0) (i32.const 1) (local.get $position)))

  ;; A cookie is an offset into the folder's contents.
  (func (export "fd_readdir")
    (param $fd i32) (param $buffer i32) (param $size i32) (param $cookie i64) (param $used i32) (result i32)
    (if (call $is_granted (local.get $fd))
      (then
        (return
          (call $host_readdir (call $host_fd (local.get $fd))
            (local.get $buffer) (local.get $size) (local.get $cookie) (local.get $used)))))
    (if (i32.eqz (call $is_folder (call $node (local.get $fd))))
      (then (return (global.get $ENOTDIR))))
    (i32.store (local.get $used)
      (call $copy (call $node (local.get $fd)) (local.get $cookie) (local.get $buffer) (local.get $size)))
    (global.get $OK))

  (func (export "path_readlink")
    (param $fd i32) (param $path i32) (param $length i32) (param $buffer i32) (param $size i32) (param $used i32)
    (result i32)
    (local $folder i32)
    (local $rest i32)
    (local $rest_length i32)
    (call $on_host (local.get $fd) (local.get $path) (local.get $length))
    (local.set $rest_length)
    (local.set $rest)
    (if (local.tee $folder)
      (then
        (return
          (call $host_readlink (local.get $folder) (local.get $rest) (local.get $rest_length)
            (local.get $buffer) (local.get $size) (local.get $used)))))
    ;; Nothing in the archive is a link.
    (select
      (global.get $EINVAL)
      (global.get $ENOENT)
      (call $find (local.get $fd) (local.get $path) (local.get $length)))))
