# frozen_string_literal: true

require_relative "child_task"
require_relative "errors"
require_relative "payload"
require_relative "text"
require_relative "timeouts"

module Stepwell
  # What came first in `wait_for_any`: a `signal`, by name, with its `payload`; or a `child`. The rest are nil.
  Arrival = Struct.new(:signal, :payload, :child)

  # The part of a {Context} that streams, waits and starts children. Times are in seconds.
  #
  # Signals and children need `durable: true` on the step. Without it they end the run, and no `rescue` stops that.
  module Durable
    # Adds an item to the task's stream.
    def stream(name, data)
      @host.stream(Text.utf8(name), Payload.generate_argument(data, "the streamed item"))
      nil
    end

    def sleep(seconds)
      @host.sleep(Timeouts.duration(seconds, "a sleep"))
      nil
    end

    # The payload of the next signal of this name, or nil at the timeout.
    def wait_for_signal(name, timeout: nil) = wait_for_any(signals: [name], timeout:)&.payload

    # `template` is "NAMESPACE/NAME" or "NAMESPACE/NAME@VERSION".
    def start_task(template, context = {})
      child(@host.start_task(Text.utf8(template), Payload.generate_argument(context, "the child's context")))
    end

    # A child that this step has started, as before a checkpoint.
    def child(task_uuid) = ChildTask.new(@host, Text.utf8(task_uuid))

    # The first {Arrival}, or nil at the timeout. The other signals stay queued.
    def wait_for_any(signals: [], children: [], timeout: nil)
      names = Array(signals).map { |name| Text.utf8(name) }
      children = Array(children)
      check_awaited(names, children)
      index, answer = @host.wait_for_any(names, children.map(&:task_uuid), Timeouts.limit(timeout))
      return unless index
      return Arrival.new(nil, nil, children[index - names.size].ended(answer)) if index >= names.size
      raise answer.to_error if answer.is_a?(Fault)

      Arrival.new(names[index], Payload.parse(answer), nil)
    end

    private

    def check_awaited(names, children)
      raise ValidationError, "wait_for_any needs at least one signal or child" if names.empty? && children.empty?
      return if children.all?(ChildTask)

      raise ValidationError, "children: takes what `start_task` gives; for a task's id, use `context.child(id)`"
    end
  end
end
