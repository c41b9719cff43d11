# frozen_string_literal: true

# Prints local times, around changes of the clocks and at random.

RANDOM = Random.new(21)
ODD = %w[Europe/Dublin Australia/Lord_Howe Africa/Casablanca America/Nuuk Pacific/Apia Asia/Gaza :Asia/Tokyo].freeze
RULES = ["JST-9", "<+0545>-5:45", "EST5EDT,M3.2.0,M11.1.0", "AAA-10BBB-11:30,J300/1:30,59/-1"].freeze
NAMES = File.readlines("/usr/share/zoneinfo/zone1970.tab").grep_v(/\A#/).map { |line| line.split[2] }

def show(time) = puts("#{ENV.fetch("TZ", nil)} #{time.to_i} #{time.strftime("%F %T %::z %Z")} #{time.dst?}")

def first_change(from)
  offset = Time.at(from).utc_offset
  (from..from + (200 * 86_400)).bsearch { |second| Time.at(second).utc_offset != offset } || from
end

[*ODD, *RULES, *Array.new(12) { NAMES[RANDOM.rand(NAMES.size)] }, nil].each do |zone|
  ENV["TZ"] = zone
  [RULES.include?(zone) ? 1971..2037 : 1850..2037, 2020..2030, 2038..2437, 2438..9999].cycle(4) do |years|
    change = first_change(Time.utc(RANDOM.rand(years), RANDOM.rand(1..12)).to_i)
    [change - 1, change].each { |second| show(Time.at(second)) }
    # A time of day that is skipped, or comes twice.
    show(Time.local(*(Time.at(change - 1).getlocal(Time.at(change - 1).utc_offset) + 600).to_a.first(6).reverse))
  end
end
