# frozen_string_literal: true

# Takes in something of every kind that a recording holds, and fails with it.
Stepwell.step_handler "worldly", inputs: { url: String }, depends_on: [:before] do |url:, before:, context:|
  gathered = JSON.generate(
    time: (Time.now.to_r * 1000).floor, random: rand, before:,
    http: context.http.get(url, headers: { "Authorization" => "Bearer #{context.secret("pay_key")}" }).text,
    sql: context.sql("shop").query("select random()::text as drawn").first,
    file: File.read("/imports/é.txt")
  )
  context.logger.info(gathered)
  puts "printed"
  raise Stepwell::PermanentError, gathered
end
