;; Joins CRuby to the `handler` world.
;;
;; ruby.wasm can call out only through its JavaScript bridge, so this module plays the part of JavaScript:
;; `JS.eval(bytes)` carries a request, and `JS::Object#to_s` collects the next staged block of memory. Ruby lays out
;; and reads the records itself; runtime/channel.rb is the other end.
(module
  (import "ruby" "memory" (memory 0))
  (import "ruby" "rb-funcallv-protect"
    (func $send (param $receiver i32) (param $method i32) (param $argv i32) (param $argc i32) (result i32)))
  (import "heap" "allocate" (func $allocate (param i32) (result i32)))
  (import "archive" "mount" (func $mount))
  (import "alarm" "set_alarm" (func $set_alarm (param i32)))
  (import "random" "find_generator" (func $find_generator))
  (import "random" "forget_seed" (func $forget_seed))
  (import "zone" "set_zone" (func $set_zone (param i32 i32)))

  (import "stepwell:handler/ancestors@1.1.0" "names" (func $ancestor_names (param i32)))
  (import "stepwell:handler/ancestors@1.1.0" "get" (func $ancestor_result (param i32 i32 i32)))
  (import "stepwell:handler/checkpoints@1.1.0" "save" (func $save_checkpoint (param i32 i32 i64 i32 i32 i32)))
  (import "stepwell:handler/durable@1.1.0" "await-signal" (func $await_signal (param i32 i32) (result i32)))
  (import "stepwell:handler/durable@1.1.0" "start-task" (func $start_task (param i32 i32 i32 i32 i32)))
  (import "stepwell:handler/durable@1.1.0" "await-task" (func $await_task (param i32 i32) (result i32)))
  (import "stepwell:handler/events@1.1.0" "publish" (func $publish (param i32 i32 i32 i32 i32 i32 i32)))
  (import "stepwell:handler/log@1.1.0" "write" (func $log (param i32 i32 i32)))
  (import "stepwell:handler/output@1.1.0" "write" (func $stream (param i32 i32 i32 i32)))
  (import "stepwell:handler/requests@1.1.0" "send"
    (func $send_http (param i32 i32 i32 i32 i32 i32 i32 i32 i32 i64 i32 i32 i64 i32 i32)))
  (import "stepwell:handler/requests@1.1.0" "start"
    (func $start_request (param i32 i32 i32 i32 i32 i32 i32 i32 i32 i64 i32 i32 i64 i32) (result i32)))
  (import "stepwell:handler/requests@1.1.0" "next" (func $next_progress (param i32 i32 i32 i64 i32)))
  (import "stepwell:handler/requests@1.1.0" "abort" (func $abort_request (param i32)))
  (import "stepwell:handler/requests@1.1.0" "classify" (func $classify (param i32 i32 i32 i32 i32)))
  (import "stepwell:handler/secrets@1.1.0" "get" (func $secret (param i32 i32 i32)))
  (import "stepwell:handler/sql@1.1.0" "run" (func $run_sql (param i32 i32 i32 i32 i32 i32 i32)))
  (import "stepwell:handler/task@1.1.0" "cause" (func $cause (param i32)))
  (import "wasi:cli/environment@0.2.0" "get-environment" (func $environment (param i32)))

  (global $receiver (mut i32) (i32.const 0))
  (global $handlers_method (mut i32) (i32.const 0))
  (global $run_method (mut i32) (i32.const 0))
  ;; The staged blocks, each an address and a size, and the part of them that Ruby has yet to collect.
  (global $queue (mut i32) (i32.const 0))
  (global $next (mut i32) (i32.const 0))
  (global $end (mut i32) (i32.const 0))
  ;; Where an export's result goes. A Ruby string would not be aligned for it. Until then it is scratch space.
  (global $answer (mut i32) (i32.const 0))

  ;; Called once, by the build, with the Ruby object and the two methods that serve the exports.
  (func (export "bind") (param $receiver i32) (param $handlers_method i32) (param $run_method i32)
    (global.set $receiver (local.get $receiver))
    (global.set $handlers_method (local.get $handlers_method))
    (global.set $run_method (local.get $run_method))
    (global.set $queue (call $allocate (i32.const 128)))
    (global.set $answer (call $allocate (i32.const 256)))
    (call $find_generator))

  (func (export "handlers") (result i32)
    (call $enter (global.get $handlers_method)))

  ;; A request costs Ruby several times what collecting does, so what every run reads is staged unasked.
  (func (export "run") (param $call i32) (result i32)
    (call $forget_seed)
    (call $clear)
    (call $stage_string (local.get $call) (i32.const 0)) ;; callable
    (call $stage_string (local.get $call) (i32.const 8)) ;; method
    (call $stage_string (local.get $call) (i32.const 28)) ;; task-uuid
    (call $stage_string (local.get $call) (i32.const 36)) ;; step-uuid
    (call $stage_string (local.get $call) (i32.const 44)) ;; correlation-id
    (call $stage_string (local.get $call) (i32.const 52)) ;; step-name
    (call $stage_string (local.get $call) (i32.const 68)) ;; context
    (call $stage_string (local.get $call) (i32.const 76)) ;; config
    (call $stage (local.get $call) (i32.const 136))
    (call $stage_variables)
    (call $enter (global.get $run_method)))

  (func $enter (param $method i32) (result i32)
    ;; The second word of the result is not zero if an exception got out.
    (if (i32.load offset=4 (call $send (global.get $receiver) (local.get $method) (i32.const 0) (i32.const 0)))
      (then unreachable))
    (global.get $answer))

  (func $clear
    (global.set $next (global.get $queue))
    (global.set $end (global.get $queue)))

  ;; An empty block was never allocated, so it must not be freed.
  (func $stage (param $block i32) (param $size i32)
    (i32.store (global.get $end) (select (local.get $block) (i32.const 0) (local.get $size)))
    (i32.store offset=4 (global.get $end) (local.get $size))
    (global.set $end (i32.add (global.get $end) (i32.const 8))))

  (func $stage_string (param $record i32) (param $offset i32)
    (local $field i32)
    (local.set $field (i32.add (local.get $record) (local.get $offset)))
    (call $stage (i32.load (local.get $field)) (i32.load offset=4 (local.get $field))))

  ;; The list's elements, each a pair of strings.
  (func $stage_variables
    (call $environment (global.get $answer))
    (call $stage (i32.load (global.get $answer)) (i32.mul (i32.load offset=4 (global.get $answer)) (i32.const 16))))

  ;; Stages a new block, for an import to write its result in.
  (func $result_area (param $size i32) (result i32)
    (local $area i32)
    (call $stage (local.tee $area (call $allocate (local.get $size))) (local.get $size))
    (local.get $area))

  ;; Ruby copies the block into a string and frees it. With none left, the string is empty.
  (func (export "js-value-to-string") (param $handle i32) (param $result i32)
    (i64.store (local.get $result) (i64.const 0))
    (if (i32.lt_u (global.get $next) (global.get $end))
      (then
        (i64.store (local.get $result) (i64.load (global.get $next)))
        (global.set $next (i32.add (global.get $next) (i32.const 8))))))

  ;; A request is an operation's number and then its arguments. It drops whatever is still staged.
  (func (export "eval-js") (param $request i32) (param $size i32) (param $result i32)
    (local $first i32)
    (local $second i32)
    (i64.store (local.get $result) (i64.const 0))
    (call $clear)
    (local.set $first (i32.load offset=4 (local.get $request)))
    (local.set $second (i32.load offset=8 (local.get $request)))
    block $unknown block $cause block $stream block $await_task block $start_task block $await_signal
    block $zone block $alarm block $abort block $next block $start
    block $classify block $publish block $sql block $secret block $http
    block $log block $save block $result block $names block $mount block $answer block $stage
      (br_table $stage $answer $mount $names $result $save $log $http $secret $sql $publish $classify
        $start $next $abort $alarm $zone $await_signal $start_task $await_task $stream $cause $unknown
        (i32.load (local.get $request)))
    end $stage
      ;; Ruby's first request is for an empty block, before `bind` has made the queue.
      (if (local.get $second)
        (then (call $stage (local.get $first) (local.get $second))))
      return
    end $answer
      (memory.copy
        (global.get $answer)
        (i32.add (local.get $request) (i32.const 4))
        (i32.sub (local.get $size) (i32.const 4)))
      return
    end $mount
      (call $mount)
      return
    end $names
      (call $ancestor_names (call $result_area (i32.const 8)))
      return
    end $result
      (call $ancestor_result (local.get $first) (local.get $second) (global.get $answer))
      (if (i32.load8_u (global.get $answer))
        (then (call $stage_string (global.get $answer) (i32.const 4))))
      return
    end $save
      (call $save_checkpoint
        (local.get $first)
        (local.get $second)
        (i64.load offset=12 align=4 (local.get $request))
        (i32.load offset=20 (local.get $request))
        (i32.load offset=24 (local.get $request))
        (i32.load offset=28 (local.get $request)))
      return
    end $log
      (call $log (local.get $first) (local.get $second) (i32.load offset=12 (local.get $request)))
      return
    end $http
      (call $send_http
        (local.get $first)
        (local.get $second)
        (i32.load offset=12 (local.get $request))
        (i32.load offset=16 (local.get $request))
        (i32.load offset=20 (local.get $request))
        (i32.load offset=24 (local.get $request))
        (i32.load offset=28 (local.get $request))
        (i32.load offset=32 (local.get $request))
        (i32.load offset=36 (local.get $request))
        (i64.load offset=40 align=4 (local.get $request))
        (i32.load offset=48 (local.get $request))
        (i32.load offset=52 (local.get $request))
        (i64.load offset=56 align=4 (local.get $request))
        (i32.load offset=64 (local.get $request))
        (call $result_area (i32.const 40)))
      return
    end $secret
      (call $secret (local.get $first) (local.get $second) (call $result_area (i32.const 8)))
      return
    end $sql
      (call $run_sql
        (local.get $first)
        (local.get $second)
        (i32.load offset=12 (local.get $request))
        (i32.load offset=16 (local.get $request))
        (i32.load offset=20 (local.get $request))
        (i32.load offset=24 (local.get $request))
        (call $result_area (i32.const 24)))
      return
    end $publish
      (call $publish
        (local.get $first)
        (local.get $second)
        (i32.load offset=12 (local.get $request))
        (i32.load offset=16 (local.get $request))
        (i32.load offset=20 (local.get $request))
        (i32.load offset=24 (local.get $request))
        (i32.load offset=28 (local.get $request)))
      return
    end $classify
      (call $classify
        (local.get $first)
        (local.get $second)
        (i32.load offset=12 (local.get $request))
        (i32.load offset=16 (local.get $request))
        (call $result_area (i32.const 24)))
      return
    end $start
      (i32.store
        (call $result_area (i32.const 4))
        (call $start_request
          (local.get $first)
          (local.get $second)
          (i32.load offset=12 (local.get $request))
          (i32.load offset=16 (local.get $request))
          (i32.load offset=20 (local.get $request))
          (i32.load offset=24 (local.get $request))
          (i32.load offset=28 (local.get $request))
          (i32.load offset=32 (local.get $request))
          (i32.load offset=36 (local.get $request))
          (i64.load offset=40 align=4 (local.get $request))
          (i32.load offset=48 (local.get $request))
          (i32.load offset=52 (local.get $request))
          (i64.load offset=56 align=4 (local.get $request))
          (i32.load offset=64 (local.get $request))))
      return
    end $next
      (call $next_progress
        (local.get $first)
        (local.get $second)
        (i32.load offset=12 (local.get $request))
        (i64.load offset=16 align=4 (local.get $request))
        (call $result_area (i32.const 40)))
      return
    end $abort
      (call $abort_request (local.get $first))
      return
    end $alarm
      (call $set_alarm (local.get $first))
      return
    end $zone
      (call $set_zone (local.get $first) (local.get $second))
      return
    end $await_signal
      (i32.store (call $result_area (i32.const 4)) (call $await_signal (local.get $first) (local.get $second)))
      return
    end $start_task
      (call $start_task
        (local.get $first)
        (local.get $second)
        (i32.load offset=12 (local.get $request))
        (i32.load offset=16 (local.get $request))
        (call $result_area (i32.const 8)))
      return
    end $await_task
      (i32.store (call $result_area (i32.const 4)) (call $await_task (local.get $first) (local.get $second)))
      return
    end $stream
      (call $stream
        (local.get $first)
        (local.get $second)
        (i32.load offset=12 (local.get $request))
        (i32.load offset=16 (local.get $request)))
      return
    end $cause
      (call $cause (global.get $answer))
      (if (i32.load8_u (global.get $answer))
        (then (call $stage_string (global.get $answer) (i32.const 4))))
      return
    end $unknown
    unreachable)

  ;; With no JavaScript to hand it to, a handle is the Ruby value itself.
  (func (export "resource_new_rb-abi-value") (export "resource_get_rb-abi-value") (param i32) (result i32)
    (local.get 0))

  (func (export "resource_drop_js-abi-value") (param i32)))
