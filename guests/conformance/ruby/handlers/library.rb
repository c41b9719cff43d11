# frozen_string_literal: true

require "csv"
require "digest/sha2"
require "json"
require "securerandom"
require "tzinfo"

# Everyday use of the standard library, and of a gem.
module Library
  extend Stepwell::StepHandler::Functional

  DAY = 24 * 60 * 60

  step_handler "library", inputs: { csv: String, date: Time, zone: String, text: String } do |csv:, date:, zone:, text:|
    rows = CSV.parse(csv, headers: true)
    {
      names: rows["name"],
      total: format("%.2f", rows["price"].sum(&:to_r)),
      next_day: date.to_date.next_day,
      local: TZInfo::Timezone.get(zone).to_local(date + DAY).iso8601,
      codes: text.scan(/[A-Z]-\d+/),
      sha256: Digest::SHA256.hexdigest(text),
      uuid: SecureRandom.uuid,
      json: JSON.parse(JSON.generate(rows["name"]))
    }
  end
end
