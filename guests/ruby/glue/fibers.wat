;; Fixes a leak in ruby.wasm.
;;
;; Each `rescue`, `ensure` or block that C has entered has a tag, with a jump buffer of 24 KiB on the heap. A fiber
;; that is collected before it ends never frees its own, and `Enumerator#next` leaves such a fiber behind, as CSV
;; does on every call.
;;
;; The offsets are those of `rb_fiber_t` and `struct rb_vm_tag` in the pinned CRuby. test/memory.test.mjs fails if a
;; newer one moves them.
(module
  (import "ruby" "memory" (memory 0))
  (import "heap" "free" (func $free (param i32)))

  (func (export "before_fiber_free") (param $fiber i32)
    (local $tag i32)
    (local.set $tag (i32.load offset=60 (; cont.saved_ec.tag ;) (local.get $fiber)))
    (loop $tags
      (if (local.get $tag)
        (then
          (call $free (i32.load offset=8 (; buf ;) (local.get $tag)))
          (local.set $tag (i32.load offset=12 (; prev ;) (local.get $tag)))
          (br $tags))))))
