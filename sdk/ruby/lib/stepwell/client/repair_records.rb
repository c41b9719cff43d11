# frozen_string_literal: true

require_relative "records"

module Stepwell
  class Client
    # A step that a rerun keeps or repeats.
    class RerunStep < Record
      fields :name, :state

      def effects? = self[:has_effects]
      def undone? = self[:was_undone]
    end

    # What a rerun does. `repeated` are the steps that had begun, and run again. Each list has the first 1,000.
    class RerunPlan < Record
      fields :from, :version, :revision, :kept_count, :repeated_count

      def dry_run? = self[:is_dry_run]
      def new_task? = self[:is_new_task]
      def kept = self[:kept].map { |body| RerunStep.new(body) }
      def repeated = self[:repeated].map { |body| RerunStep.new(body) }
    end

    # The task that goes on, which is a new one if the old had ended. After a dry run, the task as it is.
    class Rerun < TaskOverview
      def rerun = RerunPlan.new(self[:rerun])
    end

    # The tasks that a bulk action would take. `sample` has the ids of ten at most.
    class BulkPreview < Record
      fields :matched, :by_status, :sample
    end

    # A bulk action, which the server carries out. The sum of `done` and `refused` rises to `total`.
    class Bulk < Record
      fields :id, :action, :status, :filter, :arguments, :operator, :stopped_by, :total, :done, :refused
      times :created_at, :ended_at

      # It is complete, or was stopped.
      def finished? = status != "running"
    end

    # What became of one task of a bulk action. A rerun of a task that had ended has a `new_task_uuid`.
    class BulkTask < Record
      fields :task_uuid, :outcome, :refusal, :new_task_uuid
    end
  end
end
