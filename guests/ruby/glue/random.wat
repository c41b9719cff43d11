;; Has the generator behind `rand` seed itself anew on its next use, as CRuby does after a fork. Seeding it for every
;; run would be an eighth of a short run's work.
;;
;; The offset is that of `rb_random_mt_t` in the pinned CRuby. If a newer one moves it, runs draw the same numbers,
;; and the conformance tests fail.
(module
  (import "ruby" "memory" (memory 0))
  (import "ruby" "default_mt" (func $default_generator (result i32)))

  ;; Kept, as asking for it seeds it.
  (global $generator (mut i32) (i32.const 0))

  (func (export "find_generator")
    (global.set $generator (call $default_generator)))

  (func (export "forget_seed")
    (i32.store offset=2500 (; mt.next ;) (global.get $generator) (i32.const 0))))
