# frozen_string_literal: true

require "time"

module Stepwell
  class Client
    # A body from the server. The usual fields have readers, `[]` gives any, and it works in a `case`/`in`.
    class Record
      def self.fields(*names)
        names.each { |name| define_method(name) { self[name] } }
      end

      def self.times(*names)
        names.each { |name| define_method(name) { self[name] && Time.iso8601(self[name]) } }
      end
      private_class_method :fields, :times

      def initialize(body)
        @body = body
      end

      def [](name) = @body[name.to_s]
      def to_h = @body
      def deconstruct_keys(_keys) = @body.transform_keys(&:to_sym)
      def ==(other) = other.instance_of?(self.class) && other.to_h == @body
    end

    # Why a task or a step is not moving. `what` is in words, and `until` is the latest end, if that is known.
    # For a signal, `signal` is the name to send it under. A durable step may await several, which are in `signals`.
    class Waiting < Record
      fields :kind, :what, :signal
      times :since, :until

      def signals = self[:signals] || [signal].compact
    end

    # The task that started another, and the step that did it.
    class Parent < Record
      fields :task_uuid, :step_uuid
    end

    # A task that another started. `step_uuid` is the parent's step.
    class Child < Record
      fields :task_uuid, :step_uuid, :status
    end

    # A task without its payloads.
    class TaskOverview < Record
      FINISHED = %w[complete error cancelled resolved_manually].freeze
      private_constant :FINISHED

      fields :task_uuid, :namespace, :name, :version, :status, :correlation_id, :total_steps, :completed_steps,
             :failed_steps
      times :created_at, :updated_at, :completed_at

      def complete? = status == "complete"
      def finished? = FINISHED.include?(status)

      # A step has failed for good, and the task waits for someone to repair it or give it up.
      def blocked? = status == "blocked_by_failures"

      # Waiting longer would change nothing.
      def settled? = finished? || blocked?
    end

    # One run of a workflow. `result` maps the names of its last steps to their results. While it is being undone,
    # `undoing_to` is the status that it will end in; while its `finally` runs, `ending_as` is. `refusal` says why a
    # request that came by SQL started nothing. `rerun_of` is the ended task that this one is a rerun of.
    class Task < TaskOverview
      fields :context, :result, :tags, :priority, :undoing_to, :ending_as, :refusal, :duplicate_of, :rerun_of
      times :run_at, :deadline

      # What keeps the whole task from starting or going on.
      def waiting_for = self[:waiting_for]&.then { |body| Waiting.new(body) }

      def parent = self[:parent]&.then { |body| Parent.new(body) }
      def children = self[:children].to_a.map { |body| Child.new(body) }

      # The values that its template declares under `search`: a list for each name.
      def search = self[:search].to_h

      # The ids of the new tasks that reruns made of this one.
      def rerun_as = self[:rerun_as].to_a
    end

    # A step of a task. `results` is the whole envelope.
    class Step < Record
      fields :step_uuid, :task_uuid, :name, :current_state, :attempts, :max_attempts, :results
      times :created_at, :updated_at, :completed_at

      def waiting_for = self[:waiting_for]&.then { |body| Waiting.new(body) }

      # It has failed under `on_error: continue`, and holds nothing up.
      def handled? = self[:is_handled] == true

      # What the handler returned.
      def result = results&.[]("result")

      # The last failure, with its "message", "error_type" and "backtrace".
      def error = results&.[]("error")
    end

    # A run of a step that ended.
    class Audit < Record
      fields :audit_uuid, :task_uuid, :workflow_step_uuid, :step_name, :from_state, :to_state, :result,
             :execution_time_ms
      times :recorded_at

      def success? = self[:success]
    end

    # What a step gave to `context.stream`.
    class StreamItem < Record
      fields :id, :name, :data
    end

    # What became of one request of a batch. `error` has "code" and "message".
    class BatchEntry < Record
      fields :task_uuid, :error

      def existed? = self[:existed] == true
    end

    # A line of a step's log, with the run and the attempt that wrote it.
    class LogLine < Record
      fields :run, :attempt, :level, :message
      times :at
    end

    # A domain event. `id` is its place in the stream. A gap is no event, and counts those that retention has `deleted`.
    class Event < Record
      fields :id, :event_id, :event_name, :payload, :metadata, :deleted

      def gap? = !deleted.nil?
    end

    # A version of a template. Only one that is read by itself has its `configuration`.
    class Template < Record
      fields :namespace, :name, :version, :revision, :description, :configuration
    end

    # What registering a file gave.
    class Registration < Record
      fields :warnings

      def templates = self[:templates].map { |body| Template.new(body) }
    end

    # A template's schedule.
    class Schedule < Record
      fields :namespace, :template, :name, :cron, :timezone, :last_task_uuid, :last_task_status

      def paused? = self[:is_paused]
      def next_times = self[:next_times].map { |time| Time.iso8601(time) }
    end

    # What a backfill did. `existed` counts the times that had a task already.
    class Backfill < Record
      fields :times, :started, :existed
      times :first, :last
    end

    # A template that is paused, or with no `name` a namespace.
    class Pause < Record
      fields :namespace, :name, :operator
      times :paused_at
    end

    # An entry of the dead-letter queue.
    class DeadLetter < Record
      fields :dlq_entry_uuid, :task_uuid, :namespace_name, :task_name, :dlq_reason, :resolution_status, :task_snapshot
    end

    # A queue of steps for workers. `workers` are their names.
    class WorkerQueue < Record
      fields :namespace, :queue, :workers, :backlog, :running, :oldest_seconds
    end

    # How far a search of contexts has come in the time that it had. To go on, pass `continue_after` as `after:`.
    class Scan < Record
      fields :continue_after
      times :searched_back_to

      def cut_short? = self[:is_cut_short]
    end

    # Some of the tasks that a query matches. Only a query with `context_contains` has a `scan`.
    class Page
      include Enumerable

      attr_reader :tasks, :pagination, :scan

      def initialize(body)
        @tasks = body.fetch("tasks").map { |task| Task.new(task) }
        @pagination = body.fetch("pagination")
        @scan = body["scan"]&.then { |scan| Scan.new(scan) }
      end

      def each(&) = tasks.each(&)
      def total_count = pagination["total_count"]
      def next_page? = pagination["has_next"]
    end
  end
end
