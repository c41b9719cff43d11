# frozen_string_literal: true

# Counts items, with a checkpoint after each `every`.
class Count < Stepwell::StepHandler::Base
  handler_name "count"

  # `nap_ms` and `spins` are the cost of an item. The first attempt fails after `fail_after` items.
  class Job < Stepwell::Model
    attribute :items, Integer
    attribute :every, Integer
    attribute :fail_after, Integer, default: nil
    attribute :yields, Boolean, default: false
    attribute :catch_all, Boolean, default: false
    attribute :nap_ms, Integer, default: 0
    attribute :spins, Integer, default: 0
  end

  def call(context)
    job = context.input_data(as: Job)
    started_at = context.checkpoint_cursor || 0
    total = context.accumulated_results || 0
    (started_at + 1).upto(job.items) do |done|
      work(job, done, context)
      total += 1
      record(job, cursor: done, items_processed: done, accumulated_results: total) if (done % job.every).zero?
    end
    { total:, started_at: }
  end

  private

  def work(job, done, context)
    Resources.nap(job.nap_ms)
    Resources.spin(job.spins)
    raise Stepwell::RetryableError, "stopped after item #{done}" if done == job.fail_after && !context.retry?
  end

  def record(job, **progress)
    job.yields ? checkpoint_yield(**progress) : save_checkpoint(**progress)
  rescue Exception # rubocop:disable Lint/RescueException -- a suspension must get past even this
    raise unless job.catch_all
  end
end
