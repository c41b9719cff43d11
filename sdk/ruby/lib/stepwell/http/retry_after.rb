# frozen_string_literal: true

require "time"

module Stepwell
  module HTTP
    # Reads the header `Retry-After`.
    module RetryAfter
      # It is seconds or an HTTP date. A date that has passed is 0, and anything else is nil.
      def self.seconds(header, now: nil)
        text = header.to_s.strip
        return text.to_i if text.match?(/\A\d+\z/)

        [Time.httpdate(text) - (now || Time.now), 0].max
      rescue ArgumentError
        nil
      end
    end
  end
end
