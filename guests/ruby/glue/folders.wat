;; Finds the folders that the step is granted, which are the host's WASI preopens.
;;
;; libc reads the preopens once, before the snapshot, when there are none. So it is shown only the archive, and the
;; host is asked here for each path.
(module
  (import "ruby" "memory" (memory 0))
  (import "heap" "allocate" (func $allocate (param i32) (result i32)))
  (import "heap" "free" (func $free (param i32)))
  (import "archive" "find_from_root" (func $find (param i32 i32) (result i32)))
  (import "archive" "next_slash" (func $next_slash (param i32 i32) (result i32)))
  (import "archive" "same_bytes" (func $same_bytes (param i32 i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_prestat_get" (func $prestat (param i32 i32) (result i32)))
  (import "wasi_snapshot_preview1" "fd_prestat_dir_name" (func $preopen_name (param i32 i32 i32) (result i32)))

  ;; The path ".".
  (global $dot (mut i32) (i32.const 0))

  ;; For a path from the root: the host's descriptor of the folder that it begins with, or 0, and the path from there.
  ;; The archive's own names come first, so that `require` does not call the host for each file that it tries.
  (func (export "locate") (param $path i32) (param $length i32) (result i32 i32 i32)
    (local $end i32)
    (local $rest i32)
    (local $folder i32)
    (local.set $end (i32.add (local.get $path) (local.get $length)))
    (local.set $rest (call $next_slash (local.get $path) (local.get $end)))
    (local.set $length (i32.sub (local.get $rest) (local.get $path)))
    (if (i32.eqz (call $find (local.get $path) (local.get $length)))
      (then (local.set $folder (call $preopen (local.get $path) (local.get $length)))))
    (loop $slashes
      (if (i32.eq (local.get $rest) (local.get $end))
        (then (return (local.get $folder) (call $dot) (i32.const 1))))
      (if (i32.eq (i32.load8_u (local.get $rest)) (i32.const 0x2f))
        (then
          (local.set $rest (i32.add (local.get $rest) (i32.const 1)))
          (br $slashes))))
    (local.get $folder)
    (local.get $rest)
    (i32.sub (local.get $end) (local.get $rest)))

  (func $dot (result i32)
    (if (i32.eqz (global.get $dot))
      (then
        (global.set $dot (call $allocate (i32.const 1)))
        (i32.store8 (global.get $dot) (i32.const 0x2e))))
    (global.get $dot))

  ;; The descriptor of the preopen /NAME, or 0.
  (func $preopen (param $name i32) (param $length i32) (result i32)
    (local $fd i32)
    (local $size i32)
    ;; A `prestat` of 8 bytes, or a slash and a name.
    (local $scratch i32)
    (local.set $size (i32.add (local.get $length) (i32.const 1)))
    (local.set $scratch (call $allocate (i32.add (local.get $size) (i32.const 8))))
    (local.set $fd (i32.const 2))
    (loop $preopens
      (local.set $fd (i32.add (local.get $fd) (i32.const 1)))
      (if (call $prestat (local.get $fd) (local.get $scratch))
        (then (local.set $fd (i32.const 0)))
        (else
          (br_if $preopens (i32.ne (i32.load offset=4 (local.get $scratch)) (local.get $size)))
          (br_if $preopens (call $preopen_name (local.get $fd) (local.get $scratch) (local.get $size)))
          (br_if $preopens
            (i32.eqz
              (call $same_bytes (i32.add (local.get $scratch) (i32.const 1)) (local.get $name) (local.get $length)))))))
    (call $free (local.get $scratch))
    (local.get $fd)))
