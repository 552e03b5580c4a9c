// @fastify/static has a type for each format of a listing, and programs import them by name.
import type { ListRender } from './callbacks.js'
import type { ListOptions } from './schema.js'

export interface ListOptionsJsonFormat extends ListOptions {
  format: 'json'
}

export interface ListOptionsHtmlFormat extends ListOptions {
  format: 'html'
  render: ListRender
}
