# frozen_string_literal: true

ActiveRecord::Base.connection.execute("create schema if not exists shop")

ActiveRecord::Schema.define do
  create_table :products, if_not_exists: true do |t|
    t.string :name, null: false
    t.integer :price_cents, null: false
    t.integer :stock, null: false
  end

  create_table :orders, if_not_exists: true do |t|
    t.references :product, null: false, foreign_key: true
    t.string :customer, null: false
    t.integer :quantity, null: false
    t.integer :total_cents
    t.datetime :reserved_at
    t.uuid :task_uuid
    t.timestamps
  end
end
