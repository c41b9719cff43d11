;; Lets CRuby unwind a deep stack.
;;
;; ruby.wasm does `setjmp`, fibers and the collector's stack scan with Asyncify, which saves every frame in a buffer.
;; Those buffers hold about 40 frames and trap beyond that. So each unwind goes to one large scratch area, and from
;; there to its own buffer if it fits, else to a block on the heap that is kept for that buffer's address.
;;
;; A buffer begins with two words: where its next frame goes, and where it ends.
(module
  (import "ruby" "memory" (memory 0))
  (import "heap" "allocate" (func $allocate (param i32) (result i32)))
  (import "heap" "reallocate" (func $reallocate (param i32 i32 i32 i32) (result i32)))

  ;; As large as the host's wasm stack, whose frames it takes.
  (global $scratch_size i32 (i32.const 0x400000))
  (global $scratch (mut i32) (i32.const 0))
  ;; The buffer of the unwind under way, and its two words as they were.
  (global $buffer (mut i32) (i32.const 0))
  (global $start (mut i32) (i32.const 0))
  (global $end (mut i32) (i32.const 0))
  ;; A list whose entries are three words: the next entry, a buffer, and its block.
  (global $overflows (mut i32) (i32.const 0))

  (func (export "before_unwind") (param $buffer i32)
    (if (i32.eqz (global.get $scratch))
      (then (global.set $scratch (call $allocate (global.get $scratch_size)))))
    (global.set $buffer (local.get $buffer))
    (global.set $start (i32.load (local.get $buffer)))
    (global.set $end (i32.load offset=4 (local.get $buffer)))
    (i32.store (local.get $buffer) (global.get $scratch))
    (i32.store offset=4 (local.get $buffer) (i32.add (global.get $scratch) (global.get $scratch_size))))

  (func (export "after_unwind")
    (local $size i32)
    (local $entry i32)
    (local.set $size (i32.sub (i32.load (global.get $buffer)) (global.get $scratch)))
    (if (i32.gt_u (local.get $size) (i32.sub (global.get $end) (global.get $start)))
      (then
        (local.set $entry (call $overflow_entry))
        (global.set $start
          (call $reallocate (i32.load offset=8 (local.get $entry)) (i32.const 0) (i32.const 4) (local.get $size)))
        (global.set $end (i32.add (global.get $start) (local.get $size)))
        (i32.store offset=8 (local.get $entry) (global.get $start))))
    (memory.copy (global.get $start) (global.get $scratch) (local.get $size))
    (i32.store (global.get $buffer) (i32.add (global.get $start) (local.get $size)))
    (i32.store offset=4 (global.get $buffer) (global.get $end)))

  ;; Finds or adds the entry for $buffer.
  (func $overflow_entry (result i32)
    (local $entry i32)
    (local.set $entry (global.get $overflows))
    (loop $search
      (if (local.get $entry)
        (then
          (if (i32.eq (i32.load offset=4 (local.get $entry)) (global.get $buffer))
            (then (return (local.get $entry))))
          (local.set $entry (i32.load (local.get $entry)))
          (br $search))))
    (local.set $entry (call $allocate (i32.const 12)))
    (i32.store (local.get $entry) (global.get $overflows))
    (i32.store offset=4 (local.get $entry) (global.get $buffer))
    (i32.store offset=8 (local.get $entry) (i32.const 0))
    (global.set $overflows (local.get $entry))
    (local.get $entry)))
