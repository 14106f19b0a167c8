package main

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"

	"github.com/XSAM/otelsql"
	_ "github.com/jackc/pgx/v5/stdlib" // The driver "pgx".
	semconv "go.opentelemetry.io/otel/semconv/v1.37.0"
)

const (
	products = 100
	// queryTimeout is how long a request waits for the database before it fails.
	queryTimeout = time.Second
	connections  = 30

	schema = `
CREATE TABLE IF NOT EXISTS products AS SELECT id, 100 + id AS cents FROM generate_series(1, %d) id;
CREATE TABLE IF NOT EXISTS orders (id serial PRIMARY KEY, product integer, cents integer)`
)

func orderRoutes(ctx context.Context, url string) (http.Handler, error) {
	db, err := otelsql.Open("pgx", url, otelsql.WithAttributes(append(otelsql.AttributesFromDSN(url), semconv.DBSystemNamePostgreSQL)...))
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(connections)
	db.SetMaxIdleConns(connections)
	if _, err := db.ExecContext(ctx, fmt.Sprintf(schema, products)); err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /products/{id}", handle(func(r *http.Request) error {
		_, err := price(r.Context(), db, r.PathValue("id"))
		return err
	}))
	mux.HandleFunc("POST /orders", handle(func(r *http.Request) error { return order(r.Context(), db) }))
	return mux, nil
}

func handle(query func(*http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		work()
		ctx, cancel := context.WithTimeout(r.Context(), queryTimeout)
		defer cancel()
		if err := query(r.WithContext(ctx)); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
		}
	}
}

func price(ctx context.Context, db *sql.DB, product string) (cents int, err error) {
	err = db.QueryRowContext(ctx, "SELECT cents FROM products WHERE id = $1", product).Scan(&cents)
	return cents, err
}

func order(ctx context.Context, db *sql.DB) error {
	product := strconv.Itoa(1 + rand.N(products))
	cents, err := price(ctx, db, product)
	if err != nil {
		return err
	}
	_, err = db.ExecContext(ctx, "INSERT INTO orders (product, cents) VALUES ($1, $2)", product, cents)
	return err
}
