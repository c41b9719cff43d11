# frozen_string_literal: true

require "worker_helper"

class WorkerLifecycleTest < Minitest::Test
  include WorkerTesting
  parallelize_me!

  def gate = @gate ||= Queue.new

  def test_it_asks_for_its_free_slots_and_not_at_all_when_full
    %w[c1 c2 c3].each { |claim| offer(claim:, lease_seconds: 0.3) { gate.pop } }
    start(concurrency: 2, name: "one")
    sent("heartbeat", 2)

    assert_equal [{ "max" => "2", "worker" => "one", "wait" => "0" }], node.requests("claims").map(&:query)
    gate << :done

    assert_equal "1", sent("claims", 2).query["max"]
  ensure
    gate.close
  end

  def test_steps_share_one_connection_and_need_no_other_request
    start(concurrency: 1)
    3.times { ending { 1 } }

    assert_equal [1, []], [node.requests("claims", "complete").map(&:socket).uniq.size, node.requests("heartbeat")]
  end

  def test_claims_are_renewed_while_a_handler_computes
    request = ending(lease_seconds: 0.3) { nil until node.requests("heartbeat").size >= 2 }

    assert_equal "complete", request.action
  end

  def test_a_lost_claim_stops_the_handler_which_keeps_its_slot_until_it_ends
    node.script("heartbeat", GONE)
    seen = Queue.new
    offer { |context| sleep_and_clean_up(context, seen) }
    start(concurrency: 1)

    assert_equal [true, 1], [seen.pop, node.requests("claims").size]
    gate << :done
    sent("claims", 2)

    assert_equal [[], 1], [endings, node.requests("heartbeat").size]
  end

  def test_a_result_is_sent_until_a_node_takes_it
    node.script("claims", :drop, [503])
    node.script("complete", :drop, [503], [500])
    ending { 7 }

    assert_equal({ "result" => 7 }, sent("complete", 4).body)
  end

  def test_a_refused_first_poll_raises_with_the_remedy
    node.script("claims", [401, { error: { message: "no key" } }])

    assert_match(/no key.*`workers:run` in `shop`/m, assert_raises(Worker::RefusedError) { start }.message)
  end

  def test_a_refusal_after_an_outage_at_the_start_ends_the_worker
    node.script("claims", :drop, [403])

    assert_raises(Worker::RefusedError) { start.wait }
  end

  def test_a_later_refusal_is_logged_and_does_not_hold_up_a_stop
    node.script("claims", [200, []], [401])
    start
    eventually { log.string.include?("workers:run") }

    assert_same @worker, @worker.stop.wait
  end

  def test_a_stop_lets_a_handler_end_and_suspends_one_at_its_checkpoint
    offer(claim: "ends") { gate.pop }
    offer(claim: "saves") { |context| context.save_checkpoint(cursor: gate.pop) }
    stopping = begin_stop(start(concurrency: 2))
    2.times { gate << 1 }
    stopping.join

    assert_equal({ "ends" => { "result" => 1 }, "saves" => { "reason" => "suspended" } },
                 endings.to_h { [_1.claim, _1.body] })
  end

  def test_a_handler_that_outlasts_the_drain_is_released
    offer { gate.pop }
    start(drain_seconds: 0.1).stop

    assert_equal [{ "reason" => "interrupted" }], endings.map(&:body)
  ensure
    gate.close
  end

  def test_a_handler_that_ends_as_it_is_interrupted_is_released_all_the_same
    node.script("release", :drop)
    offer { |context| context.sleep(3600) }
    start(drain_seconds: 0).stop

    assert_equal [{ "reason" => "interrupted" }] * 2, endings.map(&:body)
  end

  def test_what_the_last_poll_brings_is_released_unstarted
    node.script("claims", [200, []], gate)
    start
    sent("claims", 2)
    stopping = begin_stop(@worker)
    gate << [200, [{ claim: "late", lease_seconds: 15, call: ScriptedNode::CALL.merge(callable: "none") }]]
    stopping.join

    assert_equal [[{ "reason" => "unstarted" }], 2], [endings.map(&:body), node.requests("claims").size]
  end

  def test_bad_options_are_refused
    assert_raises(ArgumentError) { Worker.new("jobs") }
    assert_raises(ArgumentError) { Worker.new("shop/jobs", concurrency: 0) }
    assert_raises(ArgumentError) { Worker.new("shop/jobs", drain_seconds: -1) }
  end

  private

  def begin_stop(worker)
    Thread.new { worker.stop }.tap { |thread| eventually { thread.backtrace&.first&.include?("join") } }
  end

  def sleep_and_clean_up(context, seen)
    context.logger.info("this goes with a heartbeat")
    context.sleep(3600)
  rescue StandardError
    seen << :swallowed
  ensure
    context.logger.info("cleaning up")
    seen << context.cancelled?
    gate.pop
  end
end
