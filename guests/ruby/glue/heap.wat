;; CRuby's `malloc` and `free`, which it exports only in disguise.
(module
  (import "ruby" "memory" (memory 0))
  (import "ruby" "cabi_realloc" (func $realloc (param i32 i32 i32 i32) (result i32)))
  (import "ruby" "cabi_post_rstring-ptr" (func $free_string (param i32)))

  ;; A pointer and a length, as $free_string wants them.
  (global $string (mut i32) (i32.const 0))

  (func $allocate (export "allocate") (param $size i32) (result i32)
    (call $realloc (i32.const 0) (i32.const 0) (i32.const 8) (local.get $size)))

  (func (export "free") (param $block i32)
    (if (i32.eqz (global.get $string))
      (then (global.set $string (call $allocate (i32.const 8)))))
    (i32.store (global.get $string) (local.get $block))
    (i32.store offset=4 (global.get $string) (i32.const 1))
    (call $free_string (global.get $string)))

  ;; The component's `cabi_realloc`. CRuby's own aborts when it is asked for no bytes.
  (func (export "reallocate") (param $block i32) (param $old_size i32) (param $align i32) (param $size i32) (result i32)
    (if (i32.eqz (local.get $size))
      (then (return (local.get $align))))
    (call $realloc (local.get $block) (local.get $old_size) (local.get $align) (local.get $size))))
