// Built apps that npm packages ship. `hashed` is model-labelled, from where each app's bundler
// writes its output and from a listing of the files, before our rules are run on it.
export const APPS = [
  { name: 'n8n-editor-ui@2.40.3', out: 'dist', hashed: /^\/assets\/[^/]+$/ },
  { name: '@directus/app@17.1.1', out: 'dist', hashed: /^\/assets\// },
  { name: 'nc-lib-gui@0.301.3', out: 'lib/dist', hashed: /^\/_nuxt\/(?!builds\/latest)/ },
  { name: '@bull-board/ui@9.10.2', out: 'dist', hashed: /^\/static\/(js|css)\// },
  { name: 'flowise-ui@3.1.4', out: 'build', hashed: /^\/assets\// },
  { name: '@actual-app/web@26.9.0', out: 'build', hashed: /^\/(static\/|kcab\/|workbox-)/ },
  {
    name: 'homebridge-config-ui-x@5.28.0',
    out: 'public',
    hashed: /^\/(chunk-|main-|polyfills-|styles-|media\/)|\/vs\/(assets\/|(?!loader|nls)[^/]+$)/,
  },
  { name: 'zigbee2mqtt-windfront@2.15.0', out: 'dist', hashed: /\/assets\// },
  { name: '@rsdoctor/client@2.0.2', out: 'dist', hashed: /^\/resource\// },
]

/** Apps that the rules were not adjusted to. One that they are adjusted to moves to `APPS`. */
export const HELD_OUT_APPS = [
  {
    name: '@vendure/admin-ui-plugin@3.7.3',
    out: 'lib/admin-ui/browser',
    hashed: /^\/(media\/|[^/]+\.(js|css|map)$)/,
  },
  { name: 'iobroker.admin@8.0.17', out: 'adminWww', hashed: /^\/assets\// },
  {
    name: '@eslint/config-inspector@3.5.0',
    out: 'dist/public',
    hashed: /^\/(fonts\/|_nuxt\/(?!builds\/latest))/,
  },
  { name: '@ionic/core@9.0.5', out: 'dist/ionic', hashed: /^\/p-/ },
]
