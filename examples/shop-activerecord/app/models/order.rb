# frozen_string_literal: true

# A customer's order, and the task that fulfils it.
class Order < ActiveRecord::Base
  belongs_to :product

  validates :product, presence: true
  validates :customer, presence: true, length: { maximum: 100 }, format: { without: /[[:cntrl:]]/ }
  validates :quantity, numericality: { only_integer: true, greater_than: 0, less_than: 1000 }

  # Inside the transaction of `save`, so there is never an order with no task, nor a task with no order.
  after_create :submit_task

  # Takes the goods out of stock. A step may run twice, so a second call changes nothing.
  def reserve!(total_cents:)
    with_lock do
      next if reserved_at?

      product.lock!.update!(stock: product.stock - quantity)
      update!(total_cents:, reserved_at: Time.now)
    end
  end

  private

  def submit_task
    context = { order_id: id, customer:, price_cents: product.price_cents, quantity: }
    update_column(:task_uuid, Stepwell::Client.create_task_in(Order, namespace: "shop", name: "fulfil", context:))
  end
end
