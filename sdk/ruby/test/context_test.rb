# frozen_string_literal: true

require "test_helper"

class ContextTest < Minitest::Test
  include HandlerTesting

  def test_a_task_has_the_time_of_its_schedule_or_the_event_of_its_trigger
    time = Time.new(2030, 1, 31, 9, 0, 0, "+02:00")
    contexts = [step(scheduled_for: time), step(trigger_event: { name: "paid", payload: [7] }), step].map(&:context)
    event = Stepwell::TriggerEvent.new("", "paid", "", [7], {}, {})

    assert_equal([[time, nil], [nil, event], [nil, nil]], contexts.map { [_1.scheduled_for, _1.trigger_event] })
    assert_predicate contexts.first.scheduled_for, :utc?
    assert_raises(ArgumentError) { step(scheduled_for: time, trigger_event: { name: "paid" }) }
  end

  def test_inputs_and_config_are_read_by_string_or_symbol
    context = step(input: { a: 1, off: false }, config: { b: 2 }).context

    assert_equal [1, 1, nil, 2, nil], [context.get_input(:a), context.get_task_field("a"), context.get_input(:z),
                                       context.get_config(:b), context.get_config("z")]
    assert_equal [false, 9], [context.get_input_or(:off, 9), context.get_input_or(:z, 9)]
    assert_equal context.input_data, context.task.context
    assert_empty context.step_inputs
  end

  def test_ancestors_come_in_order
    context = step(dependencies: { part_b: { rows: [{ id: 7 }] }, other: 0, part_a: 2 }).context

    assert_equal %w[part_b other part_a], context.get_dependency_result_keys
    assert_equal [{ "rows" => [{ "id" => 7 }] }, 2], context.get_all_dependency_results("part_")
    assert_equal 2, context.dependency_results.dig("part_a", "result")
    assert_nil context.get_dependency_result("stranger")
  end

  def test_a_field_of_an_ancestor_is_nil_wherever_the_path_ends
    context = step(dependencies: { load: { rows: [{ id: 7 }] } }).context

    assert_equal 7, context.get_dependency_field(:load, :rows, 0, "id")
    assert_nil context.get_dependency_field(:load, :rows, "id")
    assert_nil context.get_dependency_field(:load, :rows, 0, :id, :deeper)
  end

  def test_attempts_count_from_one
    read = ->(context) { [context.retry_count, context.is_retry?, context.is_last_retry?, context.max_retries] }

    assert_equal [0, false, false, 3], read.call(step.context)
    assert_equal [2, true, true, 3], read.call(step(attempt: 3).context)
  end

  def test_the_logger_writes_to_the_steps_log
    given = step
    given.run!(handler do |context|
      context.logger.warn("low\0 \xFF")
      Stepwell.logger.debug { { rows: 2 }.to_a }
      Stepwell.logger.fatal(IOError.new("gone"))
      context.log(:trace, "step")
    end)

    assert_equal [[:warn, "low\0 \uFFFD"], [:debug, "[[:rows, 2]]"], [:error, "gone (IOError)"], [:trace, "step"]],
                 given.logs
  end

  def test_outside_a_step_the_logger_writes_to_standard_error
    step.run!(handler { 1 })

    assert_output("", "INFO loading\n") { Stepwell.logger.info("loading") }
  end

  def test_metadata_comes_from_the_context_and_the_result
    outcome = step.run(handler do |context|
      context.metadata[:rows] = 2
      Stepwell.success(result: 1, metadata: { source: "cache" })
    end)

    assert_equal({ "rows" => 2, "source" => "cache" }, outcome.metadata)
  end
end
