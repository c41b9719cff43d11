;; Finds paths in the two archives that driver/archive.mjs writes: the project's, and under it Stepwell's own.
;;
;; A node is a WASI `filestat` of 64 bytes and then its contents. A folder's contents are WASI `dirent`s, in which
;; the inode number is the offset of the entry's node. The root comes first.
(module
  (import "ruby" "memory" (memory 0))
  (import "heap" "allocate" (func $allocate (param i32) (result i32)))
  (import "heap" "free" (func $free (param i32)))
  (import "stepwell:handler/attachment@1.1.0" "read" (func $read_attachment (param i32)))

  (global $system (mut i32) (i32.const 0))
  (global $project (mut i32) (i32.const 0))
  ;; The path "usr/share".
  (global $share (mut i32) (i32.const 0))

  ;; The first attachment has Stepwell's own files, and the second has the project's.
  (func (export "mount")
    (local $result i32)
    (local.set $result (call $allocate (i32.const 12)))
    (call $read_attachment (local.get $result))
    (if (i32.eqz (i32.load8_u (local.get $result)))
      (then unreachable))
    (global.set $project (i32.load offset=4 (local.get $result)))
    (call $free (local.get $result))
    (if (i32.eqz (global.get $system))
      (then
        (global.set $system (global.get $project))
        (global.set $share (call $allocate (i32.const 9)))
        (i64.store (global.get $share) (i64.const 0x726168732f727375))
        (i32.store8 offset=8 (global.get $share) (i32.const 0x65)))))

  (func (export "root") (result i32)
    (global.get $project))

  (func (export "share") (result i32)
    (global.get $share))

  ;; The node at a path from the root, or 0.
  (func (export "find_from_root") (param $path i32) (param $length i32) (result i32)
    (call $find_in_either (global.get $project) (global.get $system) (local.get $path) (local.get $length)))

  ;; The node at a path from /usr/share, or 0.
  (func (export "find_shared") (param $path i32) (param $length i32) (result i32)
    (call $find_in_either
      (call $find (global.get $project) (global.get $share) (i32.const 9))
      (call $find (global.get $system) (global.get $share) (i32.const 9))
      (local.get $path)
      (local.get $length)))

  (func $find_in_either (param $first i32) (param $second i32) (param $path i32) (param $length i32) (result i32)
    (local $node i32)
    (if (local.get $first)
      (then (local.set $node (call $find (local.get $first) (local.get $path) (local.get $length)))))
    (if (result i32) (local.get $node)
      (then (local.get $node))
      (else (call $find (local.get $second) (local.get $path) (local.get $length)))))

  ;; The node at a path below $node, or 0.
  (func $find (export "find") (param $node i32) (param $path i32) (param $length i32) (result i32)
    (local $end i32)
    (local $name i32)
    (local.set $end (i32.add (local.get $path) (local.get $length)))
    (loop $names
      (local.set $name (local.get $path))
      (local.set $path (call $next_slash (local.get $path) (local.get $end)))
      (if (i32.ne (local.get $path) (local.get $name))
        (then
          (local.set $node
            (call $child (local.get $node) (local.get $name) (i32.sub (local.get $path) (local.get $name))))))
      (local.set $path (i32.add (local.get $path) (i32.const 1)))
      (br_if $names (i32.and (i32.ne (local.get $node) (i32.const 0)) (i32.lt_u (local.get $path) (local.get $end)))))
    (local.get $node))

  (func $next_slash (export "next_slash") (param $at i32) (param $end i32) (result i32)
    (block $found
      (loop $bytes
        (br_if $found (i32.eq (local.get $at) (local.get $end)))
        (br_if $found (i32.eq (i32.load8_u (local.get $at)) (i32.const 0x2f)))
        (local.set $at (i32.add (local.get $at) (i32.const 1)))
        (br $bytes)))
    (local.get $at))

  (func $child (param $folder i32) (param $name i32) (param $length i32) (result i32)
    (local $entry i32)
    (local $end i32)
    (local $root i32)
    (if (i32.ne (i32.load8_u offset=16 (local.get $folder)) (i32.const 3 (; directory ;)))
      (then (return (i32.const 0))))
    (local.set $root (i32.sub (local.get $folder) (i32.load offset=8 (local.get $folder))))
    (local.set $entry (i32.add (local.get $folder) (i32.const 64)))
    (local.set $end (i32.add (local.get $entry) (i32.load offset=32 (local.get $folder))))
    (loop $entries
      (if (i32.eq (i32.load offset=16 (local.get $entry)) (local.get $length))
        (then
          (if (call $same_bytes (i32.add (local.get $entry) (i32.const 24)) (local.get $name) (local.get $length))
            (then (return (i32.add (local.get $root) (i32.load offset=8 (local.get $entry))))))))
      (local.set $entry (i32.add (local.get $entry) (i32.add (i32.const 24) (i32.load offset=16 (local.get $entry)))))
      (br_if $entries (i32.lt_u (local.get $entry) (local.get $end))))
    (i32.const 0))

  (func $same_bytes (export "same_bytes") (param $left i32) (param $right i32) (param $count i32) (result i32)
    (loop $bytes
      (if (i32.eqz (local.get $count))
        (then (return (i32.const 1))))
      (local.set $count (i32.sub (local.get $count) (i32.const 1)))
      (br_if $bytes
        (i32.eq
          (i32.load8_u (i32.add (local.get $left) (local.get $count)))
          (i32.load8_u (i32.add (local.get $right) (local.get $count))))))
    (i32.const 0)))
