# frozen_string_literal: true

require_relative "../errors"
require_relative "../payload"

module Stepwell
  module SQL
    # The host's answer to a query, as hashes of Ruby's values.
    module Rows
      # Has the parser keep a number in a JSON column as text if a Float would lose some of it.
      module Decimal
        def self.try_convert(text)
          number = text.to_f
          exact = number.to_s == text || text.match?(/\A-?0\.0+\z/) ||
                  (number.finite? && !number.zero? && number.to_s.to_r == text.to_r)
          exact ? number : RawJSON.new(text)
        end
      end

      NOT_FINITE = { "NaN" => Float::NAN, "Infinity" => Float::INFINITY, "-Infinity" => -Float::INFINITY }.freeze
      DATE = /\A([+-]?\d{4,})-(\d\d)-(\d\d)\z/
      TIMESTAMP = /\A([+-]?\d{4,})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d(?:\.\d+)?)Z?\z/
      READERS = { "float4" => :float, "float8" => :float, "bytea" => :bytes, "date" => :date,
                  "timestamp" => :time, "timestamptz" => :time }.freeze
      private_constant :Decimal, :NOT_FINITE, :DATE, :TIMESTAMP, :READERS

      class << self
        def parse(text)
          columns, rows = Payload.parse(text, decimal_class: Decimal).values_at("columns", "rows")
          names = distinct_names(columns)
          columns.each_with_index do |column, index|
            reader = READERS[column["type"].delete_suffix("[]")]
            rows.each { |row| row[index] = read(row[index], reader) } if reader
          end
          rows.map! { |row| names.zip(row).to_h }
        end

        private

        # Frozen, so that the rows share them.
        def distinct_names(columns)
          names = columns.map { |column| column["name"].freeze }
          repeated, = names.tally.find { |_, count| count > 1 }
          raise ValidationError, "two columns are named `#{repeated}`; rename one with `as`" if repeated

          names
        end

        def read(value, reader)
          return value.map { |item| read(item, reader) } if value.is_a?(Array)

          send(reader, value) unless value.nil?
        end

        def float(value) = NOT_FINITE.fetch(value) { Float(value.is_a?(RawJSON) ? value.text : value) }
        def bytes(text) = [text.delete_prefix("\\x")].pack("H*")

        # PostgreSQL's calendar is Gregorian before 1582 too.
        def date(text) = (parts = DATE.match(text)) ? Date.new(*parts.captures.map(&:to_i), Date::GREGORIAN) : text

        def time(text)
          return text unless (parts = TIMESTAMP.match(text))

          Time.utc(*parts.captures.first(5).map(&:to_i), parts[6].to_r)
        end
      end
    end
  end
end
