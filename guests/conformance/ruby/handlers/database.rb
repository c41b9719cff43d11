# frozen_string_literal: true

# Runs statements on the database `shop`.
module Database
  extend Stepwell::StepHandler::Functional

  step_handler "sql_run", inputs: { statements: Array } do |statements:, context:|
    work = lambda do |shop|
      counts = statements.map { |statement, parameters| shop.execute(statement, *parameters) }
      raise Stepwell::PermanentError, "as asked" if context.get_input(:then) == "fail"

      context.save_checkpoint(cursor: 1, items_processed: 1) if context.get_input(:then) == "checkpoint"
      counts
    end
    context.get_input(:transaction) ? context.sql("shop").transaction(&work) : work.call(context.sql("shop"))
  end

  step_handler "sql_round_trip", inputs: { select: String, compare: String } do |select:, compare:, context:|
    shop = context.sql("shop")
    shop.query(compare, *shop.query(select).first.values).first
  end
end
