# frozen_string_literal: true

require_relative "zone_file"
require_relative "zone_rule"

module Stepwell
  module Sandbox
    # Ruby's end of glue/zone.wat, which describes the table.
    module LocalZone
      FOLDER = "/usr/share/zoneinfo"
      PERIOD = "qllZ16"
      DAWN = -(2**63)
      CYCLE_YEARS = 400

      class << self
        # Takes what `TZ` may hold: a zone's name, a POSIX rule, or nothing.
        def set(name)
          table = name.nil? || name.empty? || name == "UTC" ? "" : pack(periods(name))
          Channel.request("LP0L", Channel::SET_ZONE, table, table.bytesize)
        end

        private

        def periods(name)
          path = File.expand_path(name.delete_prefix(":"), FOLDER)
          file = ZoneFile.read(path) if File.file?(path)
          return continued([[DAWN, *file.first_type], *file.periods], ZoneRule.parse(file.rule)) if file

          rule = ZoneRule.parse(name) or raise ArgumentError, unknown(name)
          continued([[DAWN, *rule.standard]], rule)
        end

        # Goes on by the rule for more than a whole cycle of the calendar.
        def continued(periods, rule)
          last = periods.last.first
          first_year = last == DAWN ? 1970 : Time.at(last, in: "UTC").year
          end_year = first_year + 2 + CYCLE_YEARS
          ending = Time.utc(end_year).to_i
          later = rule ? (first_year..end_year).flat_map { |year| rule.periods(year) } : []
          [*periods, *later.select { |start, *| start > last && start < ending }, [ending, 0, 0, ""]]
        end

        def pack(periods) = periods.flatten.pack(PERIOD * periods.size)

        def unknown(name)
          problem = "TZ is #{name.inspect}, which is not a known time zone"
          return "#{problem}; use a name such as Europe/Paris" if File.directory?(FOLDER)

          "#{problem}; install tzdata on the machine that builds the component"
        end
      end
    end
  end
end
