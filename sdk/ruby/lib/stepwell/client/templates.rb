# frozen_string_literal: true

require_relative "records"

module Stepwell
  class Client
    # The calls on templates and their schedules.
    module Templates
      def list_templates(namespace: nil)
        read("/v1/templates", query: { namespace: }).fetch("templates").map { |body| Template.new(body) }
      end

      # The highest version and its newest revision, unless others are named.
      def get_template(namespace:, name:, version: nil, revision: nil)
        Template.new(read(path("templates", namespace, name, *version), query: { revision: }))
      end

      # Registers all the templates in a file's text, or none. `component` serves the steps that name none.
      def register_templates(yaml, component: nil, dry_run: false)
        query = { component:, dry_run: (true if dry_run) }
        Registration.new(write(:post, "/v1/templates", query:, body: yaml, type: "application/yaml"))
      end

      def list_schedules = read("/v1/schedules").map { |body| Schedule.new(body) }
      def pause_schedule(**schedule) = Schedule.new(write(:post, schedule_path("pause", **schedule)))
      def resume_schedule(**schedule) = Schedule.new(write(:post, schedule_path("resume", **schedule)))

      # Starts the schedule's task now.
      def trigger_schedule(by: nil, **schedule)
        Task.new(write(:post, schedule_path("trigger", **schedule), query: { by: }))
      end

      # Starts a task for each of its past times that has none. `from` and `to` are both included. A period with more
      # than `max_times` times, 100 by default, is a {ConflictError}.
      def backfill_schedule(from:, to:, max_times: nil, dry_run: false, by: nil, **schedule)
        body = json({ from:, to:, max_times:, dry_run:, by: }.compact)
        Backfill.new(write(:post, schedule_path("backfill", **schedule), body:))
      end

      private

      def schedule_path(action, namespace:, template:, name:) = path("schedules", namespace, template, name, action)
    end
  end
end
