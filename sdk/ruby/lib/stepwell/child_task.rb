# frozen_string_literal: true

require_relative "fault"
require_relative "payload"
require_relative "timeouts"

module Stepwell
  # A task that a durable step has started.
  class ChildTask
    attr_reader :task_uuid

    def initialize(host, task_uuid)
      @host = host
      @task_uuid = task_uuid
      @answer = nil
    end

    # Its last steps' results by their names, or nil at the timeout. Raises {ChildFailedError} if it ended with none.
    def result(timeout: nil)
      seconds = Timeouts.limit(timeout)
      @answer ||= @host.wait_for_any([], [task_uuid], seconds)&.last
      raise @answer.to_error if @answer.is_a?(Fault)

      @answer && Payload.parse(@answer)
    end

    # For `wait_for_any`, which has the host's answer already.
    def ended(answer) = tap { @answer = answer }

    def ==(other) = other.is_a?(ChildTask) && other.task_uuid == task_uuid
    alias eql? ==
    def hash = task_uuid.hash
    def inspect = "#<#{self.class} #{task_uuid}>"
  end
end
