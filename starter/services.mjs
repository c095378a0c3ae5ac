// A handler for each command that `command-gateway dev` is to answer. It gets the payload and returns the response.
const products = [
  { product: "tea", price: 3, stock: 120 },
  { product: "coffee", price: 4, stock: 80 },
];

export default {
  "list products": () => products,

  "place order": ({ product, qty }, { actor }) => {
    const item = products.find((one) => one.product === product);
    if (!item || item.stock < qty) throw new Error(`We do not have ${qty} of ${product}.`);
    item.stock -= qty;
    return { product, qty, total: qty * item.price, ordered_by: actor };
  },

  refund: ({ customer, amount }) => ({ customer, refunded: amount }),
};
