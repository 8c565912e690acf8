// The search form.

import { byId, fill, html, sentence } from '../dom.js';
import { parseQuery } from './query.js';

/** @typedef {import('./query.js').Query} Query */

export class QueryForm {
  #form = byId('query', HTMLFormElement);
  #kind = byId('kind', HTMLSelectElement);
  #via = byId('via', HTMLSelectElement);
  #strict = byId('strict', HTMLInputElement);
  #inputs = [...this.#form.querySelectorAll('input')].filter((input) => input !== this.#strict);
  #onQuery;

  /** @param {(query: Query) => void} onQuery */
  constructor(onQuery) {
    this.#onQuery = onQuery;
    this.#kind.addEventListener('change', () => this.#showKind());
    this.#form.addEventListener('submit', (event) => {
      event.preventDefault();
      this.submit(Object.fromEntries([this.#kind, ...this.#inputs].map((field) => [field.id, field.value])));
    });
  }

  /**
   * Searches as if the user had filled in these fields.
   * @param {Record<string, string | undefined>} fields
   */
  submit(fields) {
    let query;
    try {
      const strict = this.#strict.checked && (fields.kind ?? 'search') === 'search';
      query = parseQuery({ via: this.#via.value, strict: String(strict), ...fields });
    } catch (error) {
      fill(byId('query-error', HTMLElement), sentence(error));
      return;
    }
    if (query.kind !== 'record') this.#kind.value = query.kind; // Records have a form of their own.
    if (query.kind === 'search') this.#strict.checked = Boolean(query.strict);
    for (const input of this.#inputs) input.value = fields[input.id] ?? input.value;
    // A link may name an initiator that has gone, or come from a demo to a real node.
    this.#startAt(query.via ?? '');
    this.#showKind();
    this.#onQuery({ ...query, via: this.#via.value || undefined });
  }

  /** @param {string} id */
  #startAt(id) {
    this.#via.value = id;
    // From the middle, the small targets that people try first have a path worth watching.
    if (this.#via.selectedIndex < 0) this.#via.selectedIndex = this.#via.length >> 1;
  }

  /**
   * Offers the demo's nodes as initiators.
   * @param {import('./layout.js').Layout} layout
   */
  offerInitiators(layout) {
    const chosen = this.#via.value;
    const active = layout.members.filter((member) => member.state === 'active');
    fill(this.#via, ...active.map(({ id }) => html('option', { value: id }, `node ${layout.short(id)}`)));
    this.#startAt(chosen);
    byId('via-field', HTMLElement).hidden = false;
  }

  #showKind() {
    fill(byId('query-error', HTMLElement));
    for (const label of this.#form.querySelectorAll('label')) {
      if (label.dataset.kind) label.hidden = label.dataset.kind !== this.#kind.value;
    }
  }
}
