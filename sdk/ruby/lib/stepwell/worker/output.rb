# frozen_string_literal: true

require_relative "json_text"

module Stepwell
  class Worker
    # The log lines and streamed items of a run that no node has stored yet.
    class Output
      # A handler that has this much waiting sends it before it goes on.
      MAX_BYTES = 128 * 1024
      private_constant :MAX_BYTES

      def initialize
        @entries = []
        @bytes = 0
        @lock = Mutex.new
      end

      def log(level, message)
        message = "#{message.byteslice(0, MAX_BYTES).scrub("")}..." if message.bytesize > MAX_BYTES
        add(:logs, JSONText.object({ level: level.name, message:, at: Time.now.utc.iso8601(6) }))
      end

      def stream(name, data) = add(:items, JSONText.object({ name: }, { data: }))

      def empty? = @entries.empty?
      def full? = @bytes >= MAX_BYTES

      # What waits, as the members of a body, and how many entries that is.
      def peek
        entries = @lock.synchronize { @entries.dup }
        [entries.group_by(&:first).transform_values { |pairs| JSONText.array(pairs.map(&:last)) }, entries.size]
      end

      def drop(count)
        @lock.synchronize { @bytes -= @entries.shift(count).sum { |_, text| text.bytesize } }
      end

      private

      def add(member, text)
        @lock.synchronize do
          @entries << [member, text]
          @bytes += text.bytesize
        end
      end
    end
  end
end
