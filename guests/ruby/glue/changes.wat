;; WASI's calls that change files. In one of the step's folders they go to the host, which knows whether it is writable
;; and how full. The archive is read-only. files.wat explains the descriptors.
(module
  (import "files" "is_hosts" (func $is_hosts (param i32) (result i32)))
  (import "files" "host_fd" (func $host_fd (param i32) (result i32)))
  (import "files" "on_host" (func $on_host (param i32 i32 i32) (result i32 i32 i32)))
  (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_pwrite" (func $pwrite (param i32 i32 i32 i64 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_filestat_set_size" (func $resize (param i32 i64) (result i32)))
  (import "wasi_snapshot_preview1" "fd_sync" (func $sync (param i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_create_directory" (func $make_folder (param i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_remove_directory" (func $remove_folder (param i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_unlink_file" (func $unlink (param i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_rename" (func $rename (param i32 i32 i32 i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "path_filestat_set_times"
    (func $set_times (param i32 i32 i32 i32 i64 i64 i32) (result i32)))
  (import "files" "path_filestat_get" (func $stat (param i32 i32 i32 i32 i32) (result i32)))
  (import "heap" "allocate" (func $allocate (param i32) (result i32)))
  (import "heap" "free" (func $free (param i32)))

  (global $ENOTSUP i32 (i32.const 58))
  (global $EPERM i32 (i32.const 63))
  (global $EROFS i32 (i32.const 69))

  ;; For a file of the archive, a number that the host calls a bad descriptor.
  (func $target (param $fd i32) (result i32)
    (select (call $host_fd (local.get $fd)) (i32.const 0x7fffffff) (call $is_hosts (local.get $fd))))

  (func (export "fd_write") (param $fd i32) (param $buffers i32) (param $count i32) (param $written i32) (result i32)
    (call $write (call $target (local.get $fd)) (local.get $buffers) (local.get $count) (local.get $written)))

  (func (export "fd_pwrite")
    (param $fd i32) (param $buffers i32) (param $count i32) (param $position i64) (param $written i32) (result i32)
    (call $pwrite (call $target (local.get $fd))
      (local.get $buffers) (local.get $count) (local.get $position) (local.get $written)))

  (func (export "fd_filestat_set_size") (param $fd i32) (param $size i64) (result i32)
    (call $resize (call $target (local.get $fd)) (local.get $size)))

  (func (export "fd_sync") (export "fd_datasync") (param $fd i32) (result i32)
    (call $sync (call $target (local.get $fd))))

  (func (export "path_create_directory") (param $fd i32) (param $path i32) (param $length i32) (result i32)
    (call $on_host (local.get $fd) (local.get $path) (local.get $length))
    (local.set $length)
    (local.set $path)
    (if (result i32) (local.tee $fd)
      (then (call $make_folder (local.get $fd) (local.get $path) (local.get $length)))
      (else (global.get $EROFS))))

  (func (export "path_remove_directory") (param $fd i32) (param $path i32) (param $length i32) (result i32)
    (call $on_host (local.get $fd) (local.get $path) (local.get $length))
    (local.set $length)
    (local.set $path)
    (if (result i32) (local.tee $fd)
      (then (call $remove_folder (local.get $fd) (local.get $path) (local.get $length)))
      (else (global.get $EROFS))))

  (func (export "path_unlink_file") (param $fd i32) (param $path i32) (param $length i32) (result i32)
    (call $on_host (local.get $fd) (local.get $path) (local.get $length))
    (local.set $length)
    (local.set $path)
    (if (result i32) (local.tee $fd)
      (then (call $unlink (local.get $fd) (local.get $path) (local.get $length)))
      (else (global.get $EROFS))))

  (func (export "path_rename")
    (param $fd i32) (param $path i32) (param $length i32) (param $to_fd i32) (param $to i32) (param $to_length i32)
    (result i32)
    (call $on_host (local.get $fd) (local.get $path) (local.get $length))
    (local.set $length)
    (local.set $path)
    (local.set $fd)
    (call $on_host (local.get $to_fd) (local.get $to) (local.get $to_length))
    (local.set $to_length)
    (local.set $to)
    (local.set $to_fd)
    (if (i32.or (i32.eqz (local.get $fd)) (i32.eqz (local.get $to_fd)))
      (then (return (global.get $EROFS))))
    (call $rename
      (local.get $fd) (local.get $path) (local.get $length) (local.get $to_fd) (local.get $to) (local.get $to_length)))

  ;; The host makes no links.
  (func (export "path_symlink") (param i32 i32 i32 i32 i32) (result i32)
    (global.get $EPERM))

  (func (export "path_link") (param i32 i32 i32 i32 i32 i32 i32) (result i32)
    (global.get $EPERM))

  ;; `FileUtils.touch` makes a file only if this says that it is missing.
  (func (export "path_filestat_set_times")
    (param $fd i32) (param $lookup i32) (param $path i32) (param $length i32)
    (param $accessed i64) (param $modified i64) (param $flags i32) (result i32)
    (local $filestat i32)
    (local $error i32)
    (local.set $filestat (call $allocate (i32.const 64)))
    (local.set $error
      (call $stat (local.get $fd) (local.get $lookup) (local.get $path) (local.get $length) (local.get $filestat)))
    (call $free (local.get $filestat))
    (if (local.get $error)
      (then (return (local.get $error))))
    (call $on_host (local.get $fd) (local.get $path) (local.get $length))
    (local.set $length)
    (local.set $path)
    (if (result i32) (local.tee $fd)
      (then
        (call $set_times (local.get $fd) (local.get $lookup) (local.get $path) (local.get $length)
          (local.get $accessed) (local.get $modified) (local.get $flags)))
      (else (global.get $ENOTSUP)))))
