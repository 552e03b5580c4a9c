// The names of @fastify/static's types that our own options have no use for.
import type { ListRender } from '../src/options/callbacks.js'
import type { ListOptions } from '../src/options/schema.js'

export interface ListOptionsJsonFormat extends ListOptions {
  format: 'json'
}

export interface ListOptionsHtmlFormat extends ListOptions {
  format: 'html'
  render: ListRender
}
