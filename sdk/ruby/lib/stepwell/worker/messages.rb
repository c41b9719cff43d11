# frozen_string_literal: true

require_relative "../call"
require_relative "../payload"
require_relative "json_text"

module Stepwell
  class Worker
    # The bodies of the workers' protocol. One that is to be sent is a pair of its values and its JSON texts.
    module Messages
      PLAIN_FIELDS = %w[callable method resolver task_uuid step_uuid correlation_id step_name attempt
                        max_attempts].freeze
      MAX_U64 = (2**64) - 1
      # Characters in each text of a failure. A node keeps fewer, and would refuse a body past its limit whole.
      MAX_TEXT = 65_536
      private_constant :PLAIN_FIELDS, :MAX_U64, :MAX_TEXT

      class << self
        # Answers the {Call}, and the texts of its ancestors' results and of its task's cause.
        def read_call(text)
          members = JSONText.members(text).reject { |_, member| member == "null" }
          plain = Payload.parse(JSONText.array(PLAIN_FIELDS.map { |field| members.fetch(field, "null") }))
          saved = members["checkpoint"]&.then { |checkpoint| read_checkpoint(JSONText.members(checkpoint)) }
          [Call.new(*plain, *members.values_at("context", "config", "inputs"), saved),
           *members.values_at("dependency_results", "cause")]
        end

        def checkpoint(saved)
          [{ items_processed: saved.items_processed },
           { cursor: saved.cursor, accumulated_results: saved.accumulated_results }]
        end

        def success(success)
          [{ route: success.route },
           { result: success.result, metadata: success.metadata, batches: success.plan&.then { |plan| batches(plan) } }]
        end

        def failure(failure)
          retry_after_ms = failure.retry_after&.then { |seconds| [seconds * 1000, MAX_U64].min.round }
          texts = failure.to_h.slice(:message, :error_type, :error_code, :backtrace).transform_values { shortened(_1) }
          [texts.merge(retryable: failure.retryable, retry_after_ms:), { metadata: failure.metadata }]
        end

        def shortened(text) = text && text[0, MAX_TEXT]

        private

        def read_checkpoint(members)
          results = members["accumulated_results"]
          Checkpoint.new(members["cursor"], members["items_processed"].to_i, (results unless results == "null"))
        end

        def batches(plan)
          cursors = plan.batches.map do |batch|
            JSONText.object(batch.to_h.slice(:batch_id, :batch_size), batch.to_h.slice(:start_cursor, :end_cursor))
          end
          JSONText.object({ worker_template: plan.worker_template }, { cursors: JSONText.array(cursors) })
        end
      end
    end
  end
end
