# frozen_string_literal: true

require "sinatra/base"

# The shop's pages.
class Shop < Sinatra::Base
  set :public_folder, File.expand_path("../public", __dir__)
  set :stepwell, Stepwell::Client.new

  helpers do
    def h(text) = Rack::Utils.escape_html(text.to_s)
    def order = @order ||= Order.find_by(id: params[:id]) || halt(404, "There is no such order.")
  end

  before { halt 400, "The form is not UTF-8." unless params.values.grep(String).all?(&:valid_encoding?) }
  after { ActiveRecord::Base.connection_pool.release_connection }

  get "/" do
    erb :new, locals: { order: Order.new(quantity: 1) }
  end

  post "/orders" do
    order = Order.new(params.slice(:customer, :product_id, :quantity).to_h)
    redirect "/orders/#{order.id}" if order.save

    status 422
    erb :new, locals: { order: }
  end

  get "/orders/:id" do
    erb :order
  end

  get "/orders/:id/progress" do
    task = settings.stepwell.get_task(order.task_uuid)
    erb :progress, layout: false, locals: { task:, steps: settings.stepwell.list_task_steps(order.task_uuid) }
  rescue Stepwell::Client::RequestError => e
    logger&.warn("cannot read the task of order #{order.id}: #{e.message}")
    "<p>Your order is saved. Its progress will appear here.</p>"
  end
end
