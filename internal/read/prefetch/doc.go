// Package prefetch asks the CPU for memory that is about to be read, which Go has no statement for. A load in
// Go would hold up the instructions after it, and so a batch that has left the cache would take an eighth longer.
//
// A prefetch reads nothing and cannot fault. If pdata changes its layout, the wrong memory is asked for, and
// no result changes. On other processors than amd64, and with the build tag purego, the functions do nothing.
package prefetch
