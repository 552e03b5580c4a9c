// Built apps that npm packages ship. `hashed` is model-labelled, from where each app's bundler
// writes its output and from a listing of the files, without running our rules.
export const APPS = [
  { name: 'n8n-editor-ui@2.40.3', out: 'dist', hashed: /^\/assets\/[^/]+$/ },
  { name: '@directus/app@17.1.1', out: 'dist', hashed: /^\/assets\// },
  { name: 'nc-lib-gui@0.301.3', out: 'lib/dist', hashed: /^\/_nuxt\/(?!builds\/latest)/ },
  { name: '@bull-board/ui@9.10.2', out: 'dist', hashed: /^\/static\/(js|css)\// },
  { name: 'flowise-ui@3.1.4', out: 'build', hashed: /^\/assets\// },
]

/** Apps that the rules were not adjusted to. One that they are adjusted to moves to `APPS`. */
export const HELD_OUT_APPS = []
