# frozen_string_literal: true

require_relative "../payload"

module Stepwell
  module SQL
    # Ruby's values, as the host takes them for `$1`, `$2` and so on.
    module Parameters
      class << self
        def generate(values)
          texts = values.each_with_index.map do |value, index|
            Payload.generate_argument(plain(value), "the parameter $#{index + 1}")
          end
          "[#{texts.join(",")}]"
        end

        # A hash can only be for a JSON column, so it is left as it is. So is what is too deep, for {Payload} to refuse.
        def plain(value, depth = 0)
          case value
          when Array then depth > Payload::MAX_DEPTH ? value : value.map { |item| plain(item, depth + 1) }
          when Float, Text.method(:decimal?) then value.finite? ? value : value.to_s
          when String then bytes?(value) ? "\\x#{value.unpack1("H*")}" : value
          when Time, Date then moment(value)
          else value
          end
        end

        def bytes?(value) = value.is_a?(String) && value.encoding == Encoding::BINARY

        private

        # In UTC, because a `timestamp` drops an offset without applying it.
        def moment(value)
          return with_era(value, "-%m-%d") if value.instance_of?(Date)

          with_era(value.to_time.getutc, "-%m-%dT%H:%M:%S.%6NZ")
        end

        # PostgreSQL has no year 0 and no negative years.
        def with_era(value, rest)
          year, era = value.year.positive? ? [value.year, ""] : [1 - value.year, " BC"]
          "#{year.to_s.rjust(4, "0")}#{value.strftime(rest)}#{era}"
        end
      end
    end
  end
end
