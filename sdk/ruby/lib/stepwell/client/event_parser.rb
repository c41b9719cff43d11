# frozen_string_literal: true

module Stepwell
  class Client
    # Reads server-sent events from a body that comes in pieces.
    class EventParser
      def initialize
        @line = "".b
        @fields = {}
      end

      # Yields the fields of each event that these bytes complete, by name.
      def feed(bytes, &)
        bytes.b.each_line do |part|
          @line << part
          next unless part.end_with?("\n")

          take(@line.chomp.force_encoding(Encoding::UTF_8), &)
          @line.clear
        end
      end

      # Whether the bytes so far end inside an event.
      def partial? = !@line.empty? || !@fields.empty?

      private

      def take(line)
        if line.empty?
          yield @fields if @fields.key?("data") || @fields.key?("id")
          @fields = {}
        else
          name, _, value = line.partition(":")
          @fields[name] = value.delete_prefix(" ") if %w[id event data].include?(name)
        end
      end
    end
  end
end
