;; Gives libc's `localtime` a time zone, where it has only UTC. runtime/zones/local_zone.rb writes the table.
;;
;; The table is a list of periods in order, each of 32 bytes: when it begins, its offset from UTC, whether it is summer
;; time, and its name. The first begins before any time, and the last only marks the end. The calendar repeats itself
;; every 400 years, so a time past the end is looked up that much earlier.
(module
  (import "ruby" "memory" (memory 0))
  (import "heap" "allocate" (func $allocate (param i32) (result i32)))
  (import "heap" "free" (func $free (param i32)))

  (global $table (mut i32) (i32.const 0))
  (global $last (mut i32) (i32.const 0))

  ;; An empty table stands for UTC.
  (func (export "set_zone") (param $periods i32) (param $size i32)
    (call $free (global.get $table))
    (global.set $table (i32.const 0))
    (br_if 0 (i32.eqz (local.get $size)))
    (global.set $table (call $allocate (local.get $size)))
    (global.set $last (i32.sub (i32.shr_u (local.get $size) (i32.const 5)) (i32.const 1)))
    (memory.copy (global.get $table) (local.get $periods) (local.get $size)))

  ;; Does the work of libc's `__secs_to_zone`, or answers 0 to leave that to it. `mktime` asks with a local time. If
  ;; the first guess at its period is the wrong side of a change, the second is right.
  (func (export "find_period")
    (param $time i64) (param $is_local i32) (param $is_summer i32) (param $offset i32) (param $other_offset i32)
    (param $name i32) (result i32)
    (local $period i32)
    (if (i32.eqz (global.get $table))
      (then (return (i32.const 0))))
    (local.set $period (call $search (call $fold (local.get $time))))
    (if (local.get $is_local)
      (then
        (local.set $period
          (call $search (call $fold (i64.sub (local.get $time) (i64.load32_s offset=8 (local.get $period))))))))
    (call $put (local.get $offset) (i32.load offset=8 (local.get $period)))
    (call $put (local.get $other_offset) (i32.load offset=8 (local.get $period)))
    (call $put (local.get $is_summer) (i32.load offset=12 (local.get $period)))
    (call $put (local.get $name) (i32.add (local.get $period) (i32.const 16)))
    (i32.const 1))

  (func $fold (param $time i64) (result i64)
    (local $end i64)
    (local $cycle i64)
    (local.set $cycle (i64.const 12622780800 (; the seconds of 400 years ;)))
    (local.set $end (i64.load (call $period (global.get $last))))
    (if (i64.lt_s (local.get $time) (local.get $end))
      (then (return (local.get $time))))
    (i64.add
      (i64.sub (local.get $end) (local.get $cycle))
      (i64.rem_u (i64.sub (local.get $time) (local.get $end)) (local.get $cycle))))

  (func $search (param $time i64) (result i32)
    (local $low i32)
    (local $high i32)
    (local $middle i32)
    (local.set $high (global.get $last))
    (loop $halves
      (local.set $middle (i32.shr_u (i32.add (local.get $low) (local.get $high)) (i32.const 1)))
      (if (i64.lt_s (local.get $time) (i64.load (call $period (local.get $middle))))
        (then (local.set $high (local.get $middle)))
        (else (local.set $low (local.get $middle))))
      (br_if $halves (i32.gt_u (i32.sub (local.get $high) (local.get $low)) (i32.const 1))))
    (call $period (local.get $low)))

  (func $period (param $index i32) (result i32)
    (i32.add (global.get $table) (i32.shl (local.get $index) (i32.const 5))))

  (func $put (param $address i32) (param $value i32)
    (if (local.get $address)
      (then (i32.store (local.get $address) (local.get $value))))))
