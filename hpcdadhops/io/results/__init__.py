"""Result files, exports, and writing either safely."""
