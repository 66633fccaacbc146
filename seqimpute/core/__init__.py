"""Alphabets, and the kinds of result: tables, matrices, trees and the content of reports."""
