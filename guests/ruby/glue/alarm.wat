;; Sends Ruby a signal after a number of its instructions, as there is no timer that could interrupt it.
;; runtime/threads/alarm.rb is the other end.
;;
;; The offset is that of `rb_execution_context_t` in the pinned CRuby. test/threads.test.mjs fails if a newer one
;; moves it.
(module
  (import "ruby" "memory" (memory 0))
  (import "ruby" "sighandler" (func $queue_signal (param i32)))

  (global $SIGPROF i32 (i32.const 27))
  (global $TRAP_INTERRUPT i32 (i32.const 8))

  ;; The interpreter's loop reads it itself, so that an alarm costs next to nothing while it is 0, which is off.
  (global $countdown (export "countdown") (mut i32) (i32.const 0))

  (func (export "set_alarm") (param $instructions i32)
    (global.set $countdown (local.get $instructions)))

  (func (export "count_down") (param $context i32)
    (global.set $countdown (i32.sub (global.get $countdown) (i32.const 1)))
    (br_if 0 (global.get $countdown))
    (call $queue_signal (global.get $SIGPROF))
    (i32.store offset=16 (; interrupt_flag ;)
      (local.get $context)
      (i32.or (i32.load offset=16 (local.get $context)) (global.get $TRAP_INTERRUPT)))))
