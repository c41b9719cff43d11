# frozen_string_literal: true

require "csv"
require "stepwell"

# A sales report in four steps.
module Report
  extend Stepwell::StepHandler::Functional

  step_handler "report.parse", inputs: { csv: String } do |csv:|
    sales = CSV.parse(csv, headers: true, skip_blanks: true).map do |row|
      cents = Integer(row["cents"].to_s, 10, exception: false)
      raise Stepwell::PermanentError, "bad row: #{row.to_s.chomp}" unless row["region"] && cents && row.size == 2

      { region: row["region"], cents: }
    end
    { sales: }
  rescue CSV::MalformedCSVError => e
    raise Stepwell::PermanentError, "bad row: #{e.message}"
  end

  step_handler "report.total", depends_on: { parsed: "parse" } do |parsed:|
    by_region = parsed["sales"].group_by { |sale| sale["region"] }
    { cents_by_region: by_region.transform_values { |sales| sales.sum { |sale| sale["cents"] } } }
  end

  step_handler "report.rank", depends_on: { totals: "total" } do |totals:|
    cents_by_region = totals["cents_by_region"]
    all = cents_by_region.values.sum
    ranked = cents_by_region.sort_by { |region, cents| [-cents, region] }
    { ranking: ranked.map { |region, cents| { region:, percent: all.zero? ? 0 : cents * 100 / all } } }
  end

  step_handler "report.render", depends_on: { ranked: "rank" } do |ranked:|
    lines = ranked["ranking"].map.with_index(1) { |entry, place| "#{place}. #{entry["region"]} #{entry["percent"]}%" }
    { text: lines.join("\n") }
  end
end
