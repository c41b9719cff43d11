# frozen_string_literal: true

require "time"

require_relative "payload"

module Stepwell
  # The event or the webhook's delivery that started a task. `metadata` is empty for a webhook, and `headers` for an
  # event.
  TriggerEvent = Struct.new(:id, :name, :namespace, :payload, :metadata, :headers)

  # The part of a {Context} that says what started the task.
  module Cause
    # The Time that a schedule started this task for, in UTC, however late it runs. It is nil if no schedule did.
    def scheduled_for = task_cause["scheduled_for"]&.then { |time| Time.iso8601(time) }

    # The {TriggerEvent} that started this task. It is nil if no trigger did.
    def trigger_event
      event = task_cause["event"] or return
      TriggerEvent.new(*event.values_at("id", "name", "namespace", "payload"),
                       event["metadata"] || {}, event["headers"] || {})
    end

    private

    def task_cause = @task_cause ||= Payload.parse(@host.cause || "{}")
  end
end
