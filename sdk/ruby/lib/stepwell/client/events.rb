# frozen_string_literal: true

require "securerandom"

require_relative "event_stream"
require_relative "records"

module Stepwell
  class Client
    # The calls that publish and follow domain events.
    module Events
      # Answers the event's id. The server publishes each `id` once, which makes sending it again safe.
      def publish_event(namespace:, name:, payload: {}, id: nil)
        body = json({ namespace:, name:, payload:, id: id || SecureRandom.uuid })
        @retries.around { @connection.request(:post, "/v1/events", body:) }.fetch("event_id")
      end

      # Yields each durable {Event} from now on, or after the one whose `id` is `after`, until the block breaks.
      # `name` may have `*` for any text.
      def follow_events(namespace: nil, name: nil, after: nil)
        return enum_for(:follow_events, namespace:, name:, after:) unless block_given?

        stream = EventStream.new(@connection, @retries, "/v1/events", after, namespace:, name:)
        # Not `loop`, which would swallow the block's StopIteration.
        (1..).each do
          stream.read(ended: false) { |item| yield Event.new(item.data.merge("id" => item.id)) }
          sleep(WAIT_PAUSE)
        end
      end
    end
  end
end
