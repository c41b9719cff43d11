# frozen_string_literal: true

module Stepwell
  module Sandbox
    # A time zone as POSIX writes it, such as `CET-1CEST,M3.5.0,M10.5.0/3`.
    class ZoneRule
      NAME = /[A-Za-z]{3,15}|<[\w+-]{3,15}>/
      TIME = /[+-]?\d{1,3}(?::\d\d){0,2}/
      CHANGE = %r{(?:M(?:1[0-2]|[1-9])\.[1-5]\.[0-6]|J?\d{1,3})(?:/#{TIME})?}
      FORM = /\A(#{NAME})(#{TIME})(?:(#{NAME})(#{TIME})?,(#{CHANGE}),(#{CHANGE}))?\z/
      HOUR = 3600
      DAY = 24 * HOUR

      # Its offset from UTC, 0 as it is not summer time, and its name.
      attr_reader :standard

      # Nil for what is not such a rule.
      def self.parse(text) = FORM.match(text)&.then { |match| new(match.captures) }

      def initialize(parts)
        name, offset, summer_name, summer_offset, *changes = parts
        @standard = [-seconds(offset), 0, name.delete("<>")]
        return unless summer_name

        @summer = [summer_offset ? -seconds(summer_offset) : @standard.first + HOUR, 1, summer_name.delete("<>")]
        @to_summer, @to_standard = changes.map { |change| moment(*change.split("/")) }
      end

      # Those that begin in this year, as {ZoneFile#periods} has them.
      def periods(year)
        return [] unless @summer

        summer = [@to_summer.call(year) - @standard.first, *@summer]
        standard = [@to_standard.call(year) - @summer.first, *@standard]
        summer.first < standard.first ? [summer, standard] : [standard, summer]
      end

      private

      def seconds(text)
        total = text.scan(/\d+/).zip([HOUR, 60, 1]).sum { |number, unit| number.to_i * unit }
        text.start_with?("-") ? -total : total
      end

      # A function from a year to the local time of the change, in seconds from 1970.
      def moment(date, time = "2")
        after_midnight = seconds(time)
        numbers = date.scan(/\d+/).map(&:to_i)
        kind = { "M" => :weekday_of_month, "J" => :day_without_leap }.fetch(date[0], :day_of_year)
        ->(year) { (send(kind, year, *numbers) * DAY) + after_midnight }
      end

      # Week 5 is the last, whether or not the month has five.
      def weekday_of_month(year, month, week, weekday)
        from = week == 5 ? first_of(year, month + 1) - 7 : first_of(year, month) + ((week - 1) * 7)
        from + ((weekday - from - 4) % 7) # 1970 began on a Thursday.
      end

      def day_without_leap(year, day) = day < 60 ? first_of(year, 1) + day - 1 : first_of(year, 3) + day - 60
      def day_of_year(year, day) = first_of(year, 1) + day

      # Days from 1970. Years are counted from March, which puts the leap day last. `Time.utc` costs ten times as much.
      def first_of(year, month)
        year -= 1 if month < 3
        year_start = (year * 365) + (year / 4) - (year / 100) + (year / 400)
        year_start + (((153 * (month < 3 ? month + 9 : month - 3)) + 2) / 5) - 719_468
      end
    end
  end
end
