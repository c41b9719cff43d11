# frozen_string_literal: true

require_relative "records"

module Stepwell
  class Client
    # The calls that read and repair a task's steps. `step` is a step's id or its name.
    module Steps
      # Takes `worker_of`, `state`, `offset` and `limit`.
      def list_task_steps(task_uuid, **query)
        read(task_path(task_uuid, "workflow_steps"), query:).map { |step| Step.new(step) }
      end

      def get_step(task_uuid, step) = Step.new(read(step_path(task_uuid, step)))

      # A row for each run of the step that ended, newest first.
      def get_step_audit_history(task_uuid, step)
        read(step_path(task_uuid, step, "audit")).map { |row| Audit.new(row) }
      end

      # The lines of every run, or of one `attempt` or `run`.
      def get_step_logs(task_uuid, step, attempt: nil, run: nil)
        read(step_path(task_uuid, step, "logs"), query: { attempt:, run: }).flat_map do |log|
          log["lines"].map { |line| LogLine.new(log.except("lines").merge(line)) }
        end
      end

      # Runs a failed step again. `options` are `clear_checkpoint`, `clear_journal` and `component`.
      def reset_step(task_uuid, step, reason:, by:, **options)
        repair(task_uuid, step, action_type: "reset_for_retry", reason:, reset_by: by, **options)
      end

      # Lets the task go on without the step's result.
      def resolve_step(task_uuid, step, reason:, by:)
        repair(task_uuid, step, action_type: "resolve_manually", reason:, resolved_by: by)
      end

      # Lets the task go on with this result in place of the handler's.
      def complete_step(task_uuid, step, result:, reason:, by:, metadata: nil)
        completion_data = { result:, metadata: }
        repair(task_uuid, step, action_type: "complete_manually", reason:, completed_by: by, completion_data:)
      end

      private

      def step_path(task_uuid, ...) = task_path(task_uuid, "workflow_steps", ...)
      def repair(task_uuid, step, **action) = Step.new(write(:patch, step_path(task_uuid, step), body: json(action)))
    end
  end
end
