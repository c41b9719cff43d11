# frozen_string_literal: true

module Stepwell
  module Testing
    # What the engine says about a task that a schedule or a trigger started.
    module FakeCause
      class << self
        # `trigger_event` has the keywords of {event}.
        def text(scheduled_for, trigger_event)
          raise ArgumentError, "a task has scheduled_for: or trigger_event:, not both" if scheduled_for && trigger_event
          return Payload.generate({ scheduled_for: scheduled_for.getutc }, "the test's time") if scheduled_for

          Payload.generate({ event: event(**trigger_event) }, "the test's event") if trigger_event
        end

        def event(name:, payload: nil, id: "", namespace: "", metadata: {}, headers: {})
          { id:, name:, namespace:, payload:, metadata:, headers: }
        end
      end
    end
  end
end
