# frozen_string_literal: true

module Stepwell
  module Sandbox
    # A file of the time zone database, in version 2 or later of the format TZif (RFC 8536).
    class ZoneFile
      HEADER_SIZE = 44

      # Each period is its start and its type: an offset from UTC, 1 for summer time, and a name. `first_type` holds
      # before them all, and `rule` after.
      attr_reader :first_type, :periods, :rule

      # Nil for any other kind of file.
      def self.read(path)
        bytes = File.binread(path)
        new(bytes) if bytes.match?(/\ATZif[2-9]/n)
      end

      def initialize(bytes)
        @bytes = bytes
        header = after_old_block
        *, times, types, letters = counts(header)
        fields = bytes.unpack("q>#{times}C#{times}a#{types * 6}a#{letters}", offset: header + HEADER_SIZE)
        kinds = read_types(types, *fields.pop(2))
        @first_type = kinds.first
        @periods = Array.new(times) { |index| [fields[index], *kinds[fields[times + index]]] }
        @rule = bytes[/\n([^\n]*)\n\z/n, 1].to_s
      end

      private

      def counts(header) = @bytes.unpack("x20N6", offset: header)

      # The file begins with the same data in 32 bits.
      def after_old_block
        utc_flags, standard_flags, leaps, times, types, letters = counts(0)
        HEADER_SIZE + (times * 5) + (types * 6) + letters + (leaps * 8) + standard_flags + utc_flags
      end

      def read_types(count, records, names)
        records.unpack("l>CC" * count).each_slice(3).map do |offset, summer, name|
          [offset, summer, names.unpack1("Z*", offset: name)]
        end
      end
    end
  end
end
