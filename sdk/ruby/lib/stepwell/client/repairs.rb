# frozen_string_literal: true

require_relative "errors"
require_relative "repair_records"

module Stepwell
  class Client
    # The calls that retry or rerun a task, and those that act on many tasks at once.
    module Repairs
      POLL_SECONDS = 0.25
      private_constant :POLL_SECONDS

      # Resets every failed step that holds the task up, or only those that `step` and `error_type` match.
      def retry_task(task_uuid, reason:, by: nil, step: nil, error_type: nil)
        body = json({ reason:, by:, step:, error_type: }.compact)
        TaskOverview.new(write(:post, task_path(task_uuid, "retry"), body:))
      end

      # Runs a step again, and all that follow it. `revision` is a number or :latest; by default the task's own.
      def rerun_task(task_uuid, from:, version: nil, revision: nil, dry_run: false, by: nil, reason: nil)
        body = json({ from:, version:, revision:, dry_run:, by:, reason: }.compact)
        Rerun.new(write(:post, task_path(task_uuid, "rerun"), body:))
      end

      # Counts the tasks that {#start_bulk} would take, and changes nothing.
      def preview_bulk(action, filter:, **options)
        body = json({ **bulk_body(filter, **options), dry_run: true })
        BulkPreview.new(write(:post, path("bulk", action), body:))
      end

      # Has the server :cancel, :retry, :rerun or :signal the tasks that match now. `filter` has those of `list_tasks`,
      # and `ids`; an empty one needs `all: true`. If more than `max_tasks` match, nothing is done.
      #
      # A cancel takes `compensate` and `force`; a rerun `from`, `version` and `revision`; a signal `name` and `data`.
      def start_bulk(action, filter:, **options)
        Bulk.new(write(:post, path("bulk", action), body: json(bulk_body(filter, **options))))
      end

      def get_bulk(id) = Bulk.new(read(path("bulk", id)))

      # The {Bulk} once it is complete or stopped. Its tasks may still be running then. Raises {BulkTimeoutError} after
      # `timeout` seconds; nil is no limit.
      def wait_for_bulk(id, timeout: nil)
        deadline = now + (timeout || Float::INFINITY)
        until (bulk = get_bulk(id)).finished?
          raise BulkTimeoutError, bulk if now >= deadline

          sleep((deadline - now).clamp(0, POLL_SECONDS))
        end
        bulk
      end

      # Leaves the tasks that it has not reached as they are.
      def stop_bulk(id) = Bulk.new(write(:delete, path("bulk", id)))

      # Newest first.
      def list_bulks(limit: nil, offset: nil) = read("/v1/bulk", query: { limit:, offset: }).map { Bulk.new(_1) }

      # One page of its tasks. `outcome` is :done, :refused or :pending.
      def list_bulk_tasks(id, outcome: nil, limit: nil, offset: nil)
        read(path("bulk", id, "tasks"), query: { outcome:, limit:, offset: }).map { |body| BulkTask.new(body) }
      end

      private

      # Each keyword is named, so that a misspelt `max_tasks` raises.
      def bulk_body(filter, all: nil, max_tasks: nil, by: nil, reason: nil, compensate: nil, force: nil,
                    from: nil, version: nil, revision: nil, name: nil, data: nil)
        filter = filter.transform_keys(&:to_sym)
        filter[:tag] &&= Array(filter[:tag])
        filter[:search] &&= filter[:search].transform_values(&:to_s)
        arguments = { compensate:, force:, from:, version:, revision:, name:, data: }
        { filter:, all:, max_tasks:, by:, reason:, **arguments }.compact
      end
    end
  end
end
