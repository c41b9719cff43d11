# frozen_string_literal: true

require_relative "../payload"
require_relative "errors"
require_relative "event_parser"
require_relative "records"

module Stepwell
  class Client
    # Reads server-sent events, one connection at a time, each from after the last item of the one before.
    class EventStream
      def initialize(connection, retries, path, after, **query)
        @connection = connection
        @retries = retries
        @path = path
        @after = after
        @query = query
      end

      # Yields items until the connection ends, and answers whether the server closed it cleanly.
      # `ended` says that the task had ended before.
      def read(ended:)
        # What the caller's block raises is carried out by a throw, or its IOError would pass for the connection's.
        error = catch do |failed|
          return @retries.around do
            read_once(ended) do |item|
              yield item
            rescue StandardError => e
              throw failed, e
            end
          end
        end
        raise error
      end

      private

      def read_once(ended, &)
        before = @after
        opened = false
        @connection.stream(@path, query: { **@query, after: @after }) do |response|
          opened = true
          read_items(response, &)
        end
        true
      rescue ConnectionError => e
        # A running task may be silent past the timeout. An ended one that gives nothing new counts towards the retries.
        raise unless opened && e.transient? && (!ended || @after != before)

        false
      end

      def read_items(response)
        parser = EventParser.new
        response.read_body do |bytes|
          parser.feed(bytes) do |fields|
            item = item(fields)
            yield item if item
          end
        end
        raise EOFError, "the stream ends inside an item" if parser.partial?
      end

      # An id with no data only says where the stream begins. A gap has no id.
      def item(fields)
        data = Payload.parse(fields.fetch("data", "null"))
        @after = Integer(fields["id"], 10) if fields.key?("id") || fields["event"] != "gap"
        StreamItem.new("id" => @after, "name" => fields["event"], "data" => data) if fields.key?("data")
      rescue JSON::ParserError, ArgumentError
        raise ConnectionError.new("an item of the stream has no id or is not JSON", transient: false)
      end
    end
  end
end
