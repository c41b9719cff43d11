# frozen_string_literal: true

require "worker_helper"

class WorkerRunsTest < Minitest::Test
  include WorkerTesting
  parallelize_me!

  def output(member) = node.requests("heartbeat", "complete").flat_map { _1.body[member].to_a }

  def test_payloads_pass_as_text
    text = '{"n": 0.10000000000000000001, "s": "]}\\\\\\"é\\ud800", "l": [[], {"a": null}]}'

    assert_equal "{\"result\":#{text}}", ending(context: Stepwell::RawJSON.new(text), &:raw_input).text
  end

  def test_the_context_has_ancestors_and_the_checkpoint
    saved = { cursor: nil, items_processed: 3, accumulated_results: [1] }
    request = ending(dependency_results: { "b\"" => 1, "a" => nil }, checkpoint: saved) do |context|
      [context.dependency_result_keys, context.get_dependency_result("b\""), context.checkpoint.to_a]
    end

    assert_equal [["b\"", "a"], 1, [nil, 3, [1]]], request.body["result"]
  end

  def test_a_handler_reads_the_delivery_that_started_its_task
    event = { "id" => "1", "name" => "pay", "namespace" => "shop", "payload" => [1], "headers" => { "a" => "b" } }

    assert_equal event.merge("metadata" => {}), ending(cause: { event: }) { _1.trigger_event.to_h }.body["result"]
  end

  def test_a_long_message_is_cut_before_it_is_sent
    assert_equal "é" * 65_536, ending { raise "é" * 100_000 }.body["message"]
  end

  def test_a_failure_has_its_details
    error = Stepwell::RetryableError.new("busy", retry_after: 1.5, error_code: "x", metadata: { a: 1 })
    request = ending { raise error }

    assert_equal ["fail", "busy", true, "x", 1500, { "a" => 1 }],
                 [request.action, *request.body.values_at(*%w[message retryable error_code retry_after_ms metadata])]
  end

  def test_routes_and_batches_are_reported
    plan = ending { Stepwell::BatchConfig.new(cursors: [["a", { id: 1 }]]) }.body["batches"]

    assert_equal [{ "batch_id" => "001", "batch_size" => 0, "start_cursor" => "a", "end_cursor" => { "id" => 1 } }],
                 plan["cursors"]
    assert_equal ["a"], ending { Stepwell::Decision.route(["a"]) }.body["route"]
  end

  def test_a_yield_saves_and_then_releases
    request = ending { |context| context.checkpoint_yield(cursor: 5, items_processed: 5) }

    assert_equal({ "cursor" => 5, "items_processed" => 5 }, sent("checkpoint").body)
    assert_equal({ "reason" => "suspended" }, request.body)
  end

  def test_output_is_sent_while_the_handler_runs_and_only_once
    ending do |context|
      context.logger.info("first")
      context.stream("tick", 1)
      eventually { node.requests("heartbeat").any? { _1.body["items"] } }
      context.logger.warn("last")
    end

    assert_equal([%w[info first], %w[warn last]], output("logs").map { _1.values_at("level", "message") })
    assert_equal([{ "name" => "tick", "data" => 1 }], output("items"))
  end

  def test_much_output_goes_in_bounded_requests
    ending { |context| 100.times { |number| context.stream("row", [number, "x" * 10_000]) } }

    assert_equal((0...100).to_a, output("items").map { _1["data"].first })
    assert_operator node.requests("heartbeat", "complete").map { _1.text.bytesize }.max, :<, 150_000
  end

  def test_publishers_run_before_the_end_is_sent_again
    Stepwell.register("worker.shaper", ->(context) { context.publish("a.b", context.step_inputs) })
    publishers = %w[worker.shaper worker.missing].map { ScriptedNode::CALL.merge(callable: _1, inputs: { n: 1 }) }
    node.script("complete", [202, { publishers: }])
    first = ending { |context| context.publish("a.c", 2) }.body
    published = [{ "events" => [{ "name" => "a.b", "payload" => { "n" => 1 } }] },
                 { "error" => "there is no handler `worker.missing`" }]

    assert_equal [{ "name" => "a.c", "payload" => 2 }], first["events"]
    assert_equal first.merge("published" => published), sent("complete", 2).body
  end

  def test_an_event_that_is_not_json_is_withheld
    assert_equal [{ "name" => "a.b" }], ending { |context| context.publish("a.b", Float::NAN) }.body["events"]
  end

  def test_a_malformed_end_fails_the_step_for_good
    node.script("complete", [400, { error: { message: "not JSON" } }])
    ending { Stepwell::RawJSON.new("{") }

    assert_equal({ "message" => "not JSON", "error_type" => "invalid_result", "retryable" => false }, sent("fail").body)
  end

  def test_a_secret_comes_from_the_option_or_else_the_environment
    ENV["STEPWELL_SECRET_PAY_KEY_2"] = "from the environment"
    start(secrets: { given: "from the option" })

    assert_equal ["from the option", "from the environment"],
                 ending { |context| [context.secret("given"), context.secret("pay-key.2")] }.body["result"]
  end

  def test_what_a_worker_lacks_fails_the_step_whatever_it_rescues
    { "STEPWELL_SECRET_NONE" => -> { _1.secret("none") }, "own connection" => -> { _1.sql("shop").query("select") },
      "`durable: true`" => -> { _1.wait_for_signal("go") }, "start a task" => -> { _1.start_task("a/b") } }
      .each do |remedy, call|
      request = ending do |context|
        call.call(context)
      rescue Stepwell::Cancelled
        "carried on"
      end

      assert_equal ["fail", false], [request.action, request.body["retryable"]]
      assert_includes request.body["message"], remedy
    end
  end
end
